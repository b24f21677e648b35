import type { Log } from "../compiler/log.js";
import { describeFault } from "./store/database.js";

/** Runs `work` now and then after each pause, until stopped. A run of failures is logged once. */
export function repeat(what: string, pauseMs: number, log: Log, work: () => Promise<unknown>): () => Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  let failing = false;
  let stopped = false;
  async function run(): Promise<void> {
    try {
      await work();
      failing = false;
    } catch (error) {
      if (!failing) log.warn(`${what} failed, and will be tried again: ${describeFault(error)}`);
      failing = true;
    }
    if (!stopped) timer = setTimeout(() => (running = run()), pauseMs);
  }
  let running = run();
  return () => {
    stopped = true;
    clearTimeout(timer);
    return running;
  };
}
