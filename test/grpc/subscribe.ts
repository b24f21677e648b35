import { createClient } from "graphql-ws";
import WebSocket from "ws";

/** One operation over the real graphql-ws client. A closing error is the last of `events`. */
export function subscribe(url: string, query: string, connectionParams: Record<string, string> = {}) {
  const client = createClient({
    url: `${url.replace("http", "ws")}/graphql`,
    webSocketImpl: WebSocket,
    connectionParams,
    retryAttempts: 0,
  });
  const state = { events: [] as unknown[], ended: false, [Symbol.asyncDispose]: async () => client.dispose() };
  const end = (errors?: unknown) => {
    if (errors) state.events.push({ errors });
    state.ended = true;
  };
  client.subscribe({ query }, { next: (event) => state.events.push(event), error: end, complete: end });
  return state;
}
