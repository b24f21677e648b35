import { once } from "node:events";
import { request } from "node:http";
import { connect } from "node:net";
import { afterAll, describe, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { startUpstream } from "../support/upstream.js";
import { JSON_BODY, send, withServer } from "./support.js";

const upstream = await startUpstream({
  "/items": Array.from({ length: 20 }, (_, id) => ({ id, text: "x".repeat(100) })),
  "/one": 1,
  "/never": () => undefined,
});
const types = `
  type Query {
    hello: String @expr(body: "world")
    items: [Item] @http(url: "${upstream.url}/items") @rest(path: "/items")
    never: Int @http(url: "${upstream.url}/never")
  }
  type Item { id: Int text: String next: Item one: Int @http(url: "${upstream.url}/one?id={{.value.id}}") }`;
const start = (options: string) => startGateway(withServer(options, types));
const HEALTHY = { data: { hello: "world" } };

afterAll(() => upstream[Symbol.asyncDispose]());

describe("a limit is named in its refusal, and the server carries on", () => {
  it.each([
    ["tokens", 20, `{ ${"hello ".repeat(30)} }`],
    ["depth", 3, "{ items { next { next { next { id } } } } }"],
    ["aliases", 2, "{ a: hello b: hello c: hello }"],
    ["fields", 6, "{ items { ...F next { ...F next { ...F } } } } fragment F on Item { id text }"],
    ["rows", 10, "{ items { id } }"],
    ["upstreamCalls", 10, "{ items { one } }"],
    ["responseBytes", 1000, "{ items { text } }"],
    ["bodyBytes", 100, `{ hello } # ${"x".repeat(100)}`],
  ])("%s", async (limit, most, query) => {
    await using gateway = await start(`limits: {${limit}: ${most}}`);
    expect((await gateway.query(query)).errors[0]).toMatchObject({
      message: expect.stringContaining(`${most} (limits.${limit})`),
      extensions: { code: "LIMIT_EXCEEDED", limit },
    });
    expect(await gateway.query("{ hello }")).toEqual(HEALTHY);
  });

  it("on a REST route too", async () => {
    await using gateway = await start("limits: {rows: 10}");
    expect(await send(`${gateway.url}/items`)).toMatchObject({
      status: 400,
      text: expect.stringContaining("limits.rows"),
    });
  });

  it("bodyBytes, before a body of unknown length has ended", async () => {
    await using gateway = await start("limits: {bodyBytes: 100}");
    const outgoing = request(`${gateway.url}/graphql`, { method: "POST", headers: JSON_BODY });
    outgoing.write(" ".repeat(101));
    expect((await once(outgoing, "response"))[0].statusCode).toBe(413);
    outgoing.destroy();
    expect(await gateway.query("{ hello }")).toEqual(HEALTHY);
  });

  it("batchSize", async () => {
    await using gateway = await start("batchRequests: true, limits: {batchSize: 2}");
    const body = JSON.stringify(Array(3).fill({ query: "{ hello }" }));
    const response = await send(`${gateway.url}/graphql`, { method: "POST", headers: JSON_BODY }, body);
    expect(response).toMatchObject({ status: 400, text: expect.stringContaining("limits.batchSize") });
    expect(await gateway.query("{ hello }")).toEqual(HEALTHY);
  });

  it("globalResponseTimeout, for a slow upstream and for a slow client", async () => {
    await using gateway = await start("globalResponseTimeout: 100");
    const response = await gateway.post("{ never }");
    expect([response.status, await response.text()]).toEqual([504, expect.stringContaining("globalResponseTimeout")]);
    const stalled = request(`${gateway.url}/graphql`, { method: "POST", headers: JSON_BODY }).on("error", () => {});
    stalled.write("{");
    expect((await once(stalled, "response"))[0].statusCode).toBe(408);
    expect((await send(`${gateway.url}/graphql?query={hello}`)).status).toBe(200);
  });

  it("concurrentRequests, while health checks still pass", async () => {
    await using gateway = await start("limits: {concurrentRequests: 2}");
    const before = upstream.received.length;
    const waiting = [1, 2].map(() =>
      request(`${gateway.url}/graphql?query={never}`)
        .on("error", () => {})
        .end(),
    );
    await expect.poll(() => upstream.received.length).toBe(before + 2);
    for (const path of ["/graphql?query={hello}", "/items"])
      expect(await send(gateway.url + path)).toMatchObject({
        status: 503,
        headers: { "retry-after": "1" },
        text: expect.stringContaining("limits.concurrentRequests"),
      });
    expect((await send(`${gateway.url}/status`)).status).toBe(200);
    for (const outgoing of waiting) outgoing.destroy();
    await expect.poll(() => gateway.query("{ hello }")).toEqual(HEALTHY);
  });

  it("connections", async () => {
    await using gateway = await start("limits: {connections: 1}");
    const holder = connect(Number(new URL(gateway.url).port), "127.0.0.1");
    await once(holder, "connect");
    const ask = () => send(`${gateway.url}/graphql?query={hello}`);
    expect(await ask()).toMatchObject({ status: 503, text: expect.stringContaining("limits.connections") });
    holder.destroy();
    await expect.poll(ask).toMatchObject({ status: 200 });
  });
});

it("answers operations that the plan cache has no room for", async () => {
  await using gateway = await start("limits: {planCacheBytes: 1}");
  for (const key of ["a", "b", "a"])
    expect(await gateway.query(`{ ${key}: hello }`)).toEqual({ data: { [key]: "world" } });
});

it("shows clients no upstream address or stack", async () => {
  await using broken = await startUpstream((_, response) => void response.destroy());
  await using gateway = await startGateway(
    withServer("", `type Query { a: Int @http(url: "${broken.url}/a") @rest(path: "/a") }`),
  );
  for (const text of [await gateway.queryText("{ a }"), (await send(`${gateway.url}/a`)).text]) {
    expect(text).toContain("UPSTREAM");
    expect(text).not.toMatch(/127\.0\.0\.1|\.[jt]s:\d/);
  }
});
