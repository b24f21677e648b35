import type { ClientConfig } from "pg";
import pgListen from "pg-listen";

const RETRY_MS = 500;
const PROBE_MS = 3000;

type Handlers = Readonly<{
  notified(channel: string, payload: string): void;
  /** Called each time that listening starts. Notifications may have been missed before it, so catch up here. */
  listening(): void;
  /** Called once an outage. */
  lost(error: unknown): void;
}>;

/** Listens until closed, through any outage, including a connection that goes silent without closing. */
export function listen(config: ClientConfig, channels: readonly string[], handlers: Handlers): { close(): void } {
  let stopAttempt = () => {};
  let retry: NodeJS.Timeout | undefined;
  let inOutage = false;

  async function attempt(): Promise<void> {
    // pg-listen's own reconnection cannot be stopped by close(), so a limit of 1 leaves the retrying to us.
    const subscriber = pgListen.default(
      { ...config, connectionTimeoutMillis: PROBE_MS, query_timeout: PROBE_MS },
      { parse: (text: string) => text, paranoidChecking: PROBE_MS, retryLimit: 1 },
    );
    let stopped = false;
    stopAttempt = () => {
      stopped = true;
      subscriber.close().catch(() => {});
    };
    const fail = (error: unknown) => {
      if (stopped) return;
      stopAttempt();
      if (!inOutage) handlers.lost(error);
      inOutage = true;
      retry = setTimeout(attempt, RETRY_MS);
    };
    subscriber.events.on("error", () => fail(new Error("The connection was lost.")));
    subscriber.events.on("notification", ({ channel, payload }) => handlers.notified(channel, payload ?? ""));
    try {
      await subscriber.connect();
      for (const channel of channels) await subscriber.listenTo(channel);
    } catch (error) {
      return fail(error);
    }
    inOutage = false;
    if (!stopped) handlers.listening();
  }

  void attempt();
  return {
    close() {
      clearTimeout(retry);
      stopAttempt();
    },
  };
}
