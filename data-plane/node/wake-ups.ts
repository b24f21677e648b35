import type { ClientConfig } from "pg";
import pgListen from "pg-listen";
import { messageOf } from "../../compiler/failure.js";
import type { Log } from "../../compiler/log.js";
import { GRAPH_CHANNEL } from "../../migrations/protocol.js";

const PROBE_MS = 5000;
const RECONNECT_MS = 500;

/** Calls `wake` when the graph changes, and each time it starts to listen. Gives the function that stops it. */
export function listenForChanges(connection: ClientConfig, graph: string, log: Log, wake: () => void): () => void {
  let stop: () => void;

  function listen(): void {
    // pg-listen's own retries cannot be stopped, so with `retryLimit: 1` it makes none and reports the loss instead.
    const subscriber = pgListen.default(
      { ...connection, application_name: "gqlforge-listen" },
      { parse: (payload) => payload, paranoidChecking: PROBE_MS, retryLimit: 1 },
    );
    let ended = false;
    const end = (): void => {
      ended = true;
      subscriber.close().catch(() => {});
    };
    const retry = (error: unknown): void => {
      if (ended) return;
      end();
      log.debug({ cause: messageOf(error) }, "lost the LISTEN connection");
      // Spread out, so that a fleet does not return all at once.
      const timer = setTimeout(listen, RECONNECT_MS * (0.5 + Math.random()));
      stop = () => clearTimeout(timer);
    };
    stop = end;
    subscriber.events.on("error", retry);
    subscriber.notifications.on(GRAPH_CHANNEL, (changed) => changed === graph && wake());
    subscriber
      .connect()
      .then(() => subscriber.listenTo(GRAPH_CHANNEL))
      .then(wake, retry);
  }

  listen();
  return () => stop();
}
