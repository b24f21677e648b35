import { status } from "@grpc/grpc-js";
import { expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { startGrpc } from "../support/grpc.js";
import { PEOPLE, peopleConfig, profileOf, SERVICE } from "./people.js";
import { subscribe } from "./subscribe.js";

const WATCH = `${SERVICE}/WatchProfile`;
const types = (more = "", options = "") => `type Query { ok: Boolean @expr(body: true) ${more} }
  type Subscription { profile(id: Int!): Profile @grpc(method: "${SERVICE}.WatchProfile", body: "{{.args}}" ${options}) }`;
const SUBSCRIPTION = "subscription { profile(id: 7) { id } }";
const event = (id: number) => ({ data: { profile: { id } } });

it("delivers every reply of a server stream, then its status", async () => {
  using server = await startGrpc(PEOPLE, {
    [WATCH]: (_, call) => {
      for (const id of [1, 2, 3]) call.write(profileOf(id));
      throw { code: status.ABORTED, details: "gone" };
    },
  });
  await using gateway = await startGateway(peopleConfig(server.url, types()));
  await using client = subscribe(gateway.url, SUBSCRIPTION);
  await expect.poll(() => client.ended).toBe(true);
  expect(client.events.slice(0, 3)).toEqual([1, 2, 3].map(event));
  expect(client.events.slice(3)).toMatchObject([{ errors: [{ message: "gone", extensions: { code: "ABORTED" } }] }]);
  expect(server.requests).toEqual([{ id: 7 }]);
});

it("keeps one stream through a swap, and cancels it when the subscriber leaves", async () => {
  const streams = [];
  using server = await startGrpc(PEOPLE, { [WATCH]: (_, call) => void streams.push(call) });
  await using gateway = await startGateway(peopleConfig(server.url, types()));
  await using client = subscribe(gateway.url, SUBSCRIPTION);
  await expect.poll(() => streams).toHaveLength(1);
  streams[0].write(profileOf(1));
  await gateway.swap(peopleConfig(server.url, types("more: Int @expr(body: 1)")));
  streams[0].write(profileOf(2));
  await expect.poll(() => client.events).toEqual([1, 2].map(event));
  expect(streams).toHaveLength(1);
  await client[Symbol.asyncDispose]();
  await expect.poll(() => server.calls[0].cancelled).toBe(true);
});

it("ends with an error when the server is down", async () => {
  const server = await startGrpc(PEOPLE, { [WATCH]: () => {} });
  server[Symbol.dispose]();
  await using gateway = await startGateway(peopleConfig(server.url, types()));
  await using client = subscribe(gateway.url, SUBSCRIPTION);
  await expect.poll(() => client.events).toMatchObject([{ errors: [{ extensions: { code: "UNAVAILABLE" } }] }]);
});

it.each([
  ["shares its stream with a later subscriber", "", [2], 1],
  ["with dedupe: false gives a later subscriber a stream of its own", "dedupe: false", [1, 2], 2],
])("a subscription %s", async (_, options, later, calls) => {
  const streams = [];
  using server = await startGrpc(PEOPLE, {
    [WATCH]: (_, call) => {
      streams.push(call);
      call.write(profileOf(1));
    },
  });
  await using gateway = await startGateway(peopleConfig(server.url, types("", options)));
  await using first = subscribe(gateway.url, SUBSCRIPTION);
  await expect.poll(() => first.events).toEqual([event(1)]);
  await using second = subscribe(gateway.url, SUBSCRIPTION);
  const seen = () => {
    for (const stream of streams) stream.write(profileOf(2));
    return [...new Set(second.events.map(({ data }) => data.profile.id))];
  };
  await expect.poll(seen, { timeout: 20_000 }).toEqual(later);
  expect(streams).toHaveLength(calls);
});
