import { EventEmitter, on } from "node:events";
import { buildSchema } from "graphql";
import { useServer } from "graphql-ws/use/ws";
import { afterAll, describe, expect, it } from "vitest";
import { WebSocketServer } from "ws";
import { startGateway } from "../support/gateway.js";
import { startGrpc } from "../support/grpc.js";
import { createDatabase } from "../support/postgres.js";
import { startUpstream } from "../support/upstream.js";
import { connect, metric, startEvents } from "./support.js";

const proto = (more = "") => `syntax = "proto3";
  service Clock { rpc Watch(Start) returns (stream Tick); }
  message Start { int32 from = 1; }
  message Tick { int32 n = 1; ${more} }`;

const database = await createDatabase();
const events = await startEvents();
const calls = new Set<{ write(tick: object): void }>();
const grpc = await startGrpc(proto(), {
  "Clock/Watch": (_, call) => void calls.add(call.on("cancelled", () => calls.delete(call))),
});
const graphql = await startUpstream({});
const ticks = new EventEmitter();
let subscribed = 0;
function subscribeToTicks() {
  subscribed++;
  const source = on(ticks, "tick");
  const next = async () => {
    const { done, value } = await source.next();
    return { done, value: { ticks: { n: value?.[0] } } };
  };
  return { [Symbol.asyncIterator]: () => ({ next, return: () => source.return?.() }) };
}
useServer(
  {
    schema: buildSchema("type Query { a: Int } type Tick { n: Int } type Subscription { ticks: Tick }"),
    roots: { subscription: { ticks: subscribeToTicks } },
  },
  new WebSocketServer({ server: graphql.server }),
);
afterAll(async () => {
  grpc[Symbol.dispose]();
  for (const part of [events, graphql, database]) await part[Symbol.asyncDispose]();
});

/** Each version reads the same upstream call with another proto, script and schema. */
const config = (directive: string, version: number) => ({
  "app.graphql": `
    schema @link(type: Protobuf, src: "clock.proto") @link(type: Script, src: "script.js")
      @link(type: Postgres, src: "${database.url}") { query: Query subscription: Subscription }
    type Query { a: Int @expr(body: 1) }
    type Subscription { ticks: Tick ${directive} }
    type Tick { n: Int version: Int @expr(body: ${version}) added${version}: Int }`,
  "clock.proto": proto(`int32 added${version} = ${version + 1};`),
  "script.js": `function same(text) { return text; } // ${version}`,
});

const watching = (more: string) => `@grpc(url: "${grpc.url}", method: "Clock.Watch", ${more})`;
const toCalls = (n: number) => {
  for (const call of calls) call.write({ n });
};
const LISTENING =
  "select from pg_stat_activity where datname = current_database() and state = 'idle' and query like 'LISTEN%'";

it.each([
  {
    source: "@http",
    directive: `@http(url: "${events.url}/ticks", onResponseBody: "same")`,
    open: () => events.open().length,
    opened: () => events.received.length,
    emit: (n: number) => events.emit({ n }),
  },
  {
    source: "@grpc",
    directive: watching("body: {from: 0}"),
    open: () => calls.size,
    opened: () => grpc.calls.length,
    emit: toCalls,
  },
  {
    source: "@graphQL",
    directive: `@graphQL(url: "${graphql.url}", name: "ticks")`,
    open: () => ticks.listenerCount("tick"),
    opened: () => subscribed,
    emit: (n: number) => ticks.emit("tick", n),
  },
  {
    source: "@listen",
    directive: '@listen(channel: "ticks")',
    open: async () => (await database.query(LISTENING)).rowCount,
    emit: (n: number) => database.query(`notify ticks, '{"n": ${n}}'`),
  },
])("carries $source through swaps on one shared stream, with no event lost or repeated", async (source) => {
  const { directive, open, opened = open, emit } = source;
  await using gateway = await startGateway(config(directive, 1));
  await using client = connect(gateway.url);
  const both = [1, 2].map(() => client.watch("subscription { ticks { n version } }"));
  await expect.poll(() => metric(gateway.url, "gqlforge_subscriptions")).toBe(2);
  await expect.poll(open).toBe(1);
  let sent = 0;
  for (const version of [2, 3]) {
    const swapped = gateway.swap(config(directive, version));
    for (let burst = 0; burst < 3; burst++) await emit(++sent);
    await swapped;
    await emit(++sent);
  }
  for (const { results } of both) {
    await expect.poll(() => results.at(-1)).toEqual({ data: { ticks: { n: sent, version: 3 } } });
    expect(results.map(({ data }) => data.ticks.n)).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
  }
  expect(await opened()).toBe(1);
  for (const { stop } of both) stop();
  await expect.poll(open).toBe(0);
});

describe("a stream that is not shared", () => {
  it("opens for each subscriber, outlives a swap, and ends rather than start again", async () => {
    const own = (from: number) => watching(`body: {from: ${from}}, dedupe: false`);
    await using gateway = await startGateway(config(own(0), 1));
    await using client = connect(gateway.url);
    const both = [1, 2].map(() => client.watch("subscription { ticks { n version } }"));
    await expect.poll(() => calls.size).toBe(2);
    await gateway.swap(config(own(0), 2));
    toCalls(1);
    for (const { results } of both)
      await expect.poll(() => results).toEqual([{ data: { ticks: { n: 1, version: 2 } } }]);
    await gateway.swap(config(own(5), 3));
    for (const seen of both)
      await expect.poll(() => seen.error).toMatchObject([{ extensions: { code: "STREAM_CHANGED", version: "3" } }]);
    await expect.poll(() => calls.size).toBe(0);
  });

  it("ends rather than change to a shared one, which it could not be lined up with", async () => {
    await using gateway = await startGateway(config(watching("body: {from: 0}, dedupe: false"), 1));
    await using client = connect(gateway.url);
    const seen = client.watch("subscription { ticks { n } }");
    await expect.poll(() => calls.size).toBe(1);
    await gateway.swap(config(watching("body: {from: 5}"), 2));
    await expect.poll(() => seen.error).toMatchObject([{ extensions: { code: "STREAM_CHANGED", version: "2" } }]);
    await expect.poll(() => calls.size).toBe(0);
  });
});
