import { status } from "@grpc/grpc-js";
import { expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { startGrpc } from "../support/grpc.js";
import { PEOPLE, peopleConfig, profileOf, SERVICE } from "./people.js";

const MANY = `${SERVICE}/GetProfiles`;
const reversed = { [MANY]: ({ ids }) => ({ profiles: ids.map(profileOf).reverse() }) };
const users = (fields: string) =>
  `type Query { users(of: JSON): [User] @expr(body: "{{.args.of}}") } type User { id: ID ${fields} }`;
const batched = (body: string, method = "GetProfiles") =>
  `@grpc(service: "ProfileService", method: "${method}", body: ${body}, batch_key: ["id"])`;
const PROFILE = `profile: Profile ${batched('"{{.value.id}}"')}`;
const NAMES = "query($of: JSON) { users(of: $of) { profile { displayName } } }";
const of = (...ids) => ({ of: ids.map((id) => ({ id })) });
const names = ({ data }) => data.users.map(({ profile }) => profile?.displayName ?? null);

it("makes one RPC for 50 parents from service, method and a scalar body", async () => {
  using server = await startGrpc(PEOPLE, reversed);
  await using gateway = await startGateway(peopleConfig(server.url, users(PROFILE)));
  const ids = Array.from({ length: 50 }, (_, index) => index);
  expect(names(await gateway.query(NAMES, of(...ids)))).toEqual(ids.map((id) => `P${id}`));
  expect(server.requests).toEqual([{ ids }]);
});

it("sends each key once, and gives null for a key that is null or unanswered, and an error for a bad one alone", async () => {
  using server = await startGrpc(PEOPLE, { [MANY]: () => ({ profiles: [profileOf(1)] }) });
  await using gateway = await startGateway(peopleConfig(server.url, users(PROFILE)));
  const result = await gateway.query(NAMES, of(1, "1", null, 2, "two"));
  expect(names(result)).toEqual(["P1", "P1", null, null, null]);
  expect(result.errors).toMatchObject([{ path: ["users", 4, "profile"], extensions: { code: "BAD_USER_INPUT" } }]);
  expect(server.requests).toEqual([{ ids: [1, 2] }]);
});

it("splits by maxSize, and a failed call fails only its own parents", async () => {
  using server = await startGrpc(PEOPLE, {
    [MANY]: (request) => (request.ids.includes(3) ? Promise.reject({ code: status.ABORTED }) : reversed[MANY](request)),
  });
  await using gateway = await startGateway(
    peopleConfig(server.url, users(PROFILE), { upstream: "batch: {maxSize: 2}" }),
  );
  const result = await gateway.query(NAMES, of(1, 2, 3, 4, 5));
  expect(names(result)).toEqual(["P1", "P2", null, null, "P5"]);
  expect(result.errors).toHaveLength(2);
});

it("gives a list field every match of each of its keys, in one call for each value of the other fields", async () => {
  using server = await startGrpc(PEOPLE, reversed);
  const friends = `friendIds: [Int] locale: String friends: [Profile!]! ${batched('{ids: "{{.value.friendIds}}", locale: "{{.value.locale}}"}')}`;
  await using gateway = await startGateway(peopleConfig(server.url, users(friends)));
  const parents = [
    { friendIds: [2, 1], locale: "en" },
    { friendIds: [3], locale: "fr" },
    { friendIds: [1, 4], locale: "en" },
    { friendIds: [] },
  ];
  const { data } = await gateway.query("query($of: JSON) { users(of: $of) { friends { id } } }", { of: parents });
  expect(data.users.map((user) => user.friends.map(({ id }) => id))).toEqual([[2, 1], [3], [1, 4], []]);
  expect(server.requests).toEqual([
    { ids: [2, 1, 4], locale: "en" },
    { ids: [3], locale: "fr" },
  ]);
});

it.each(['"{{.value.id}}"', '{id: "{{.value.id}}"}'])(
  "fills a repeated field of messages from the body %s",
  async (body) => {
    using server = await startGrpc(PEOPLE, {
      [`${SERVICE}/FindProfiles`]: ({ queries }) => ({ profiles: queries.map(({ id }) => profileOf(id)) }),
    });
    await using gateway = await startGateway(
      peopleConfig(server.url, users(`profile: Profile ${batched(body, "FindProfiles")}`)),
    );
    expect(names(await gateway.query(NAMES, of(1, 2)))).toEqual(["P1", "P2"]);
    expect(server.requests).toEqual([{ queries: [{ id: 1 }, { id: 2 }] }]);
  },
);

it("never joins the keys of clients whose forwarded headers differ", async () => {
  using server = await startGrpc(PEOPLE, reversed);
  await using gateway = await startGateway(
    peopleConfig(server.url, users(PROFILE), { upstream: 'batch: {delay: 100}, allowedHeaders: ["x-user"]' }),
  );
  await Promise.all([1, 2].map((id) => gateway.query(NAMES, of(id), { "x-user": String(id) })));
  expect(server.calls.map(({ metadata, request }) => `${metadata["x-user"]}: ${request.ids}`).sort()).toEqual([
    "1: 1",
    "2: 2",
  ]);
});
