import { once } from "node:events";
import { createServer as createHttp2Server } from "node:http2";
import type { AddressInfo, Socket } from "node:net";
import { describe, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { freePort } from "../support/port.js";
import { type Answer, startUpstream } from "../support/upstream.js";
import { gate, leavingClient, startBoth } from "./support.js";

const types = `type Query {
  read: String @http(path: "/read")
  shared: String @http(path: "/shared", dedupe: true)
  search: String @http(path: "/search", method: POST)
}
type Mutation {
  write: String @http(path: "/write", method: PUT)
  touch: String @http(path: "/touch")
}`;

/** Answers once on each connection, and hangs up on its second request. */
function closingWhenReused(): Answer {
  const used = new WeakSet<Socket>();
  return (_, response) => {
    const socket = response.socket as Socket;
    if (used.has(socket)) return void socket.destroy();
    used.add(socket);
    return "ok";
  };
}

describe("a keep-alive connection that the upstream has closed", () => {
  const oneConnection = { upstream: "maxConnections: 1" };

  it("is replaced for a read", async () => {
    await using both = await startBoth(types, closingWhenReused(), oneConnection);
    await both.query("{ read }");
    expect(await both.query("{ read }")).toEqual({ data: { read: "ok" } });
    expect(both.upstream.requests).toHaveLength(3);
  });

  it.each(["mutation { write }", "mutation { touch }", "{ search }"])(
    "fails %s, which is never sent twice",
    async (write) => {
      await using both = await startBoth(types, closingWhenReused(), oneConnection);
      await both.query("{ read }");
      expect((await both.query(write)).errors[0].extensions.code).toBe("UPSTREAM_UNAVAILABLE");
      expect(both.upstream.requests).toHaveLength(2);
    },
  );

  it("is retried only once", async () => {
    await using both = await startBoth(types, (_, response) => void response.socket?.destroy());
    expect((await both.query("{ read }")).errors[0].extensions.code).toBe("UPSTREAM_UNAVAILABLE");
    expect(both.upstream.requests).toHaveLength(2);
  });
});

describe("a client that leaves", () => {
  it("cancels the call that only it was waiting for", async () => {
    await using both = await startBoth(types, () => undefined);
    const client = leavingClient(both.gateway.url, "{ read shared }");
    await expect.poll(() => both.upstream.received.length).toBe(2);
    client.leave();
    await expect.poll(() => both.upstream.received.map(({ abandoned }) => abandoned)).toEqual([true, true]);
  });

  it("leaves a shared call to those who still wait", async () => {
    const { open, opened } = gate();
    await using both = await startBoth(types, () => opened.then(() => "ok"));
    const first = leavingClient(both.gateway.url, "{ read shared }");
    await expect.poll(() => both.upstream.received.length).toBe(2);
    const second = leavingClient(both.gateway.url, "{ shared search }");
    await expect.poll(() => both.upstream.received.length).toBe(3);
    first.leave();
    await expect
      .poll(() => both.upstream.received.filter(({ abandoned }) => abandoned).map(({ path }) => path))
      .toEqual(["/read"]);
    open();
    expect(await second.answer).toEqual({ data: { shared: "ok", search: "ok" } });
    expect(both.upstream.requests).toHaveLength(3);
  });
});

describe("connections", () => {
  it("give up at the timeout, even while a reply trickles in", async () => {
    await using both = await startBoth(types, (_, response) => void response.write("["), { upstream: "timeout: 0.05" });
    expect((await both.query("{ read }")).errors[0].extensions.code).toBe("UPSTREAM_TIMEOUT");
  });

  it("tell the log, and not the client, which upstream is down", async () => {
    const origin = `http://127.0.0.1:${await freePort()}`;
    await using gateway = await startGateway(
      `schema { query: Query } type Query { a: Int @http(url: "${origin}/a?token=hush") }`,
    );
    const result = await gateway.query("{ a }");
    expect(result.errors).toMatchObject([
      { message: "The upstream could not be reached.", extensions: { code: "UPSTREAM_UNAVAILABLE" } },
    ]);
    expect(JSON.stringify(result)).not.toContain("127.0.0.1");
    expect(JSON.stringify(gateway.logs)).toContain(origin);
    expect(JSON.stringify(gateway.logs)).not.toContain("hush");
  });

  it("live on through a swap", async () => {
    await using both = await startBoth(types, (_, response) => String(response.socket?.remotePort), {
      upstream: "maxConnections: 1",
    });
    const before = await both.query("{ read }");
    await both.gateway.swap(both.config);
    expect(await both.query("{ read }")).toEqual(before);
  });

  it("go through a proxy, with its credentials", async () => {
    await using proxy = await startUpstream(() => "proxied");
    const url = proxy.url.replace("//", "//ada:pw@");
    await using both = await startBoth(types, () => "direct", { upstream: `proxy: {url: "${url}"}` });
    for (const _ of [1, 2]) expect(await both.query("{ read }")).toEqual({ data: { read: "proxied" } });
    expect(proxy.requests).toEqual([`GET ${both.upstream.url}/read`, `GET ${both.upstream.url}/read`]);
    expect(proxy.received[1].headers).toMatchObject({
      host: new URL(both.upstream.url).host,
      "proxy-authorization": `Basic ${btoa("ada:pw")}`,
    });
  });

  it("speak HTTP/2 with http2Only", async () => {
    const server = createHttp2Server((request, response) =>
      response.end(JSON.stringify(`${request.method} ${request.httpVersion}`)),
    );
    await once(server.listen(0, "127.0.0.1"), "listening");
    const baseURL = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    try {
      await using gateway = await startGateway(
        `schema @upstream(baseURL: "${baseURL}", http2Only: true) { query: Query mutation: Mutation } ${types}`,
      );
      expect(await gateway.query("{ read search }")).toEqual({ data: { read: "GET 2.0", search: "POST 2.0" } });
    } finally {
      server.close();
    }
  });

  it("count against a request's limit of upstream calls", async () => {
    await using both = await startBoth(types, () => "ok", { schema: "@server(limits: {upstreamCalls: 2})" });
    const { errors } = await both.query("{ a: read b: read c: read }");
    expect(errors[0].extensions).toMatchObject({ code: "LIMIT_EXCEEDED", limit: "upstreamCalls" });
    expect(both.upstream.requests.length).toBeLessThanOrEqual(2);
  });
});
