import { stringifyJson } from "../../../compiler/values/json.js";

/** How far one of two streams may trail the other, and so how long both are heard before the old one closes. */
export const OVERLAP_MS = 1000;

export type Arrival = Readonly<{ event: unknown; at: number }>;

/** A stream's first event, and all that a stream which replaces it could bring again. */
export class History {
  first: Arrival | undefined = undefined;
  /** The newest last. Never emptied. */
  readonly recent: Arrival[] = [];

  add(arrival: Arrival): void {
    const { recent } = this;
    this.first ??= arrival;
    // Cut in bulk, since a cut moves all that is left.
    if (arrival.at - (recent[0] ?? arrival).at > 3 * OVERLAP_MS) {
      const kept = recent.findIndex(({ at }) => arrival.at - at <= 2 * OVERLAP_MS);
      recent.splice(0, kept < 0 ? recent.length : kept);
    }
    recent.push(arrival);
  }
}

function contentOf({ event }: Arrival): string {
  if (event instanceof Error) return `!${event.message}`;
  return event instanceof Buffer ? `#${event.toString("latin1")}` : stringifyJson(event);
}

/** Lines a new stream up with the one that it replaces. Events have no ids, so twins are known by content and time. */
export class Overlap {
  /** No later event can have a twin. */
  readonly until = performance.now() + OVERLAP_MS;
  readonly #old = new Map<string, Arrival[]>();
  readonly #paired = new Set<Arrival>();
  /** When the old stream last spoke, if it did while both were open. */
  readonly #contestedAt: number;

  /** Made as the old stream is left. `since` is when the new one was asked for. */
  constructor({ first, recent }: History, since: number) {
    for (const arrival of new Set(first ? [first, ...recent] : [])) {
      const content = contentOf(arrival);
      const alike = this.#old.get(content);
      if (alike) alike.push(arrival);
      else this.#old.set(content, [arrival]);
    }
    const last = recent.at(-1);
    this.#contestedAt = last && last.at >= since ? last.at : Number.NEGATIVE_INFINITY;
  }

  /** Takes the new stream's events in order. "unclear" means that either choice could lose or repeat an event. */
  judge(arrival: Arrival): "new" | "repeat" | "unclear" {
    const alike = this.#old.get(contentOf(arrival)) ?? [];
    const [twin, rival] = alike.filter(({ at }) => Math.abs(arrival.at - at) <= OVERLAP_MS);
    if (twin) {
      if (rival || this.#paired.has(twin)) return "unclear";
      this.#paired.add(twin);
      return "repeat";
    }
    if (this.#paired.size > 0) return "new";
    const mayBeReworded = arrival.at - this.#contestedAt <= OVERLAP_MS;
    const mayBeReplayed = alike.length > 0 && arrival.at <= this.until - OVERLAP_MS;
    return mayBeReworded || mayBeReplayed ? "unclear" : "new";
  }
}
