import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";

export type Received = {
  method: string;
  /** Path and query, as sent. */
  url: string;
  path: string;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
  body: string;
  /** True once the caller has hung up without its answer. */
  abandoned: boolean;
};

/** What it returns is sent as JSON. One that returns undefined answers through `response` itself, or never. */
export type Answer = (request: Received, response: ServerResponse) => unknown;

/**
 * A loopback HTTP server that records what it is asked. `routes` is one Answer, or JSON values and Answers by
 * `"/path"` or `"METHOD /path"`; anything else gets a 404.
 */
export async function startUpstream(
  routes: Answer | Record<string, Answer | object | string | number | boolean | null>,
) {
  const received: Received[] = [];
  const server = createServer(async (incoming, response) => {
    const { method = "GET", url = "/", headers } = incoming;
    const [path = "/", search] = url.split(/\?(.*)/);
    const body = await text(incoming).catch(() => "");
    const request = { method, url, path, query: new URLSearchParams(search), headers, body, abandoned: false };
    received.push(request);
    response.on("close", () => {
      request.abandoned = !response.writableEnded;
    });
    const route = typeof routes === "function" ? routes : (routes[`${method} ${path}`] ?? routes[path]);
    if (route === undefined) return void response.writeHead(404).end();
    const value = typeof route === "function" ? await route(request, response) : route;
    if (value === undefined || value === response) return;
    response.setHeader("content-type", "application/json").end(JSON.stringify(value));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    server,
    received,
    /** Such as `GET /users?id=1`, in order of arrival. */
    get requests() {
      return received.map(({ method, url }) => `${method} ${url}`);
    },
    async [Symbol.asyncDispose]() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}
