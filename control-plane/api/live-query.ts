import { setTimeout as sleep } from "node:timers/promises";
import type { ExecutionResult } from "graphql";

/** For what sends no notification, such as heartbeats and traffic. */
const REFRESH_MS = 1000;
/** A fleet answering at once makes a burst of notifications, which need not each cost a query. */
const SPACING_MS = 10;

/** Tells live queries that something in the control database has changed. */
export class Changes {
  readonly watchers = new Set<() => void>();

  announce(): void {
    for (const watcher of this.watchers) watcher();
  }
}

/** Yields the result of `run` at once, and again whenever it differs, until it gives one that is `final`. */
export function liveQuery(
  changes: Changes,
  run: () => Promise<{ result: ExecutionResult; final: boolean }>,
): AsyncGenerator<ExecutionResult> {
  let ended = false;
  let wake = () => {};
  const watcher = () => wake();

  async function* results(): AsyncGenerator<ExecutionResult> {
    const refresh = setInterval(watcher, REFRESH_MS);
    changes.watchers.add(watcher);
    try {
      for (let last = ""; !ended; ) {
        const next = Promise.all([new Promise<void>((resolve) => (wake = resolve)), sleep(SPACING_MS)]);
        const { result, final } = await run();
        const text = JSON.stringify(result);
        if (text !== last) yield result;
        if (final) return;
        last = text;
        await next;
      }
    } finally {
      clearInterval(refresh);
      changes.watchers.delete(watcher);
    }
  }

  // A generator's own return() takes effect only at its next yield, which might never come.
  const generator = results();
  const finish = generator.return.bind(generator);
  generator.return = (value) => {
    ended = true;
    wake();
    return finish(value);
  };
  return generator;
}
