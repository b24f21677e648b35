import { setFlagsFromString } from "node:v8";

/** Suits V8's heap to a server, whose objects nearly all die with their request. */
export function tuneHeap(): void {
  // Rows that wait for the next step outlive a young collection, from which V8 would conclude that all rows are long-lived.
  setFlagsFromString("--no-allocation-site-pretenuring");
  // On a large machine the old heap would grow to four times what is alive.
  setFlagsFromString("--heap-growing-percent=100");
}
