import { connect } from "../server/support.js";

/** One operation on a WebSocket of its own. A closing error is the last of `events`. */
export function subscribe(url: string, query: string, connectionParams: Record<string, string> = {}) {
  const client = connect(url, connectionParams);
  const seen = client.watch(query);
  return {
    get events() {
      return seen.error ? [...seen.results, { errors: seen.error }] : seen.results;
    },
    get ended() {
      return seen.complete || seen.error !== undefined;
    },
    [Symbol.asyncDispose]: client[Symbol.asyncDispose],
  };
}
