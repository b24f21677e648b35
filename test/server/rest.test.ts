import SwaggerParser from "@apidevtools/swagger-parser";
import { afterAll, describe, expect, it } from "vitest";
import { runCli } from "../support/cli.js";
import { compileConfig } from "../support/compile.js";
import { startGateway } from "../support/gateway.js";
import { createDatabase } from "../support/postgres.js";
import { startUpstream } from "../support/upstream.js";
import { bearer, JSON_BODY, JWKS, send, withServer } from "./support.js";

const ada = { id: 1, name: "Ada", address: { city: "London" } };
const upstream = await startUpstream({
  "/users": [ada],
  "/users/1": { ...ada, extra: true, friend: { id: 2 } },
  "/users/2": () => null,
  "/users/3": (_, response) => response.writeHead(500).end(),
  "/users/4": {},
  "/users/5": { id: 5, name: "Eve" },
  "/users/4/posts": [],
  "/users/1/posts": [{ id: 7, title: "Notes" }],
});
const gateway = await startGateway({
  "app.graphql": `
    schema @link(type: Jwks, src: "keys.json") @link(type: Operation, src: "operations.graphql")
      @upstream(baseURL: "${upstream.url}") { query: Query mutation: Mutation }
    type Query {
      users: [User] @http(url: "/users") @rest(path: "/api/users", method: GET)
      "One user."
      user(id: Int!): User @http(url: "/users/{{.args.id}}") @rest(path: "/api/users/:id")
      first: User @http(url: "/users/1") @rest(path: "/api/users/first") @modify(name: "firstUser")
      userPosts(userId: Int!): [Post] @http(url: "/users/{{.args.userId}}/posts") @rest(path: "/api/users/:userId/posts")
      echo(text: String, count: Int = 5, big: Int64, on: Boolean, ids: [Int!], tags: [String], role: Role, where: UserInput): JSON
        @expr(body: "{{.args}}") @rest(path: "/echo") @rest(path: "/echo/:text")
      pets: [Pet] @expr(body: [{Cat: {id: 1}}, {Dog: {id: "rex"}}]) @rest(path: "/pets")
      me: String @expr(body: "{{.claims.sub}}") @protected(expr: "claims.admin == true") @rest(path: "/me")
    }
    type Mutation {
      update(id: Int!, input: UserInput!): JSON @expr(body: "{{.args}}") @rest(path: "/api/users/:id", method: PUT)
      ping(note: String): String @expr(body: "pong {{.args.note}}") @rest(path: "/ping")
    }
    type User { id: Int! name: String! address: Address friend: User posts: [Post] @http(url: "/users/{{.value.id}}/posts") }
    type Address { city: String }
    type Post { id: Int! title: String! }
    input UserInput { name: String role: Role }
    enum Role { ADMIN GUEST }
    union Pet = Cat | Dog
    type Cat { id: Int }
    type Dog { id: String }`,
  "keys.json": JWKS,
  "operations.graphql": `
    query Card($id: Int!) @rest(path: "/cards/$id") { card: user(id: $id) { ...Named posts { title } } }
    query ($n: Int) @rest(path: "/both", query: {limit: $n}) { echo(count: $n) users { id } }
    mutation Rename($id: Int!, $to: UserInput!) @rest(method: PATCH, path: "/cards/$id", body: $to) { update(id: $id, input: $to) }
    fragment Named on User { name }`,
});

async function call(route: string, body?: unknown, headers = {}) {
  const [method, path] = route.split(" ");
  const options = { method, headers: { ...(body !== undefined && JSON_BODY), ...headers } };
  const { status, text } = await send(gateway.url + path, options, JSON.stringify(body));
  return [status, JSON.parse(text)];
}
const refusal = (status: number, words: string) => [
  status,
  expect.objectContaining({ errors: [expect.objectContaining({ message: expect.stringContaining(words) })] }),
];

afterAll(async () => {
  await gateway[Symbol.asyncDispose]();
  await upstream[Symbol.asyncDispose]();
});

describe("@rest on a field", () => {
  it("replies with the bare value, holding the fields that need no further fetch", async () => {
    const before = upstream.received.length;
    expect(await call("GET /api/users")).toEqual([200, [ada]]);
    expect(await call("GET /api/users/1")).toEqual([200, ada]);
    expect(await call("GET /api/users/first")).toEqual([200, ada]);
    expect(await call("GET /api/users/1/posts")).toEqual([200, [{ id: 7, title: "Notes" }]]);
    expect(upstream.received.length).toBe(before + 4);
    expect(await send(`${gateway.url}/api/users/1`, { method: "HEAD" })).toMatchObject({ status: 200, text: "" });
  });

  it("lets ?fields= choose others, and nothing but fields", async () => {
    expect(await call("GET /api/users/1?fields=id,posts.title,address,friend.id")).toEqual([
      200,
      { id: 1, posts: [{ title: "Notes" }], address: ada.address, friend: { id: 2 } },
    ]);
    expect(await call("GET /api/users/1?fields=nam")).toEqual(refusal(400, 'Did you mean "name"'));
    expect(await call("GET /api/users/1?fields=id}me{")).toEqual(refusal(400, "has no field"));
    expect(await call("GET /api/users/1?fields=id.x")).toEqual(refusal(400, "has no fields"));
    expect(await call(`GET /api/users/1?fields=${"friend.".repeat(40)}id`)).toEqual(refusal(400, "limits.depth"));
    expect(await call(`GET /api/users/1?fields=${"id,".repeat(900)}id`)).toEqual(refusal(400, "2048"));
  });

  it("coerces segments and query parameters to the arguments' types", async () => {
    const search = 'on=true&ids=1,2&ids=3&tags=a,b&role=ADMIN&where={"name":"x"}';
    expect(await call(`GET /echo/0%2F7%20%C3%A9?${search}`)).toEqual([
      200,
      { text: "0/7 é", count: 5, on: true, ids: [1, 2, 3], tags: ["a,b"], role: "ADMIN", where: { name: "x" } },
    ]);
    expect((await send(`${gateway.url}/echo?big=9007199254740993`)).text).toContain('"big":9007199254740993');
  });

  it("gives a body to the input object, unless its keys are the arguments' names", async () => {
    const expected = [200, { id: 1, input: { name: "Bo" } }];
    expect(await call("PUT /api/users/1", { name: "Bo" })).toEqual(expected);
    expect(await call("PUT /api/users/1", { input: { name: "Bo" } })).toEqual(expected);
    expect(await call("POST /ping", { note: "a" })).toEqual([200, "pong a"]);
    expect(await call("POST /ping?note=b")).toEqual([200, "pong b"]);
  });

  it("tells the members of a union apart, even where their fields clash", async () => {
    expect((await call("GET /pets"))[1]).toEqual([
      { __typename: "Cat", id: 1 },
      { __typename: "Dog", id: "rex" },
    ]);
  });

  it.each([
    ["GET /api/users/one", undefined, 400, "Int"],
    ["GET /echo?cuont=1", undefined, 400, 'Did you mean "count"'],
    ["GET /echo?count=1&count=2", undefined, 400, "more than once"],
    ["PUT /api/users/1", undefined, 400, '"input" is required'],
    ["PUT /api/users/1", { id: 2, input: {} }, 400, "another in the body"],
    ["POST /ping", { nose: "a" }, 400, 'no argument "nose"'],
    ["GET /api/users/2", undefined, 404, "Not found"],
    ["GET /api/nothing", undefined, 404, "No route"],
    ["GET /api/users/", undefined, 404, "No route"],
    ["GET /api/users/%zz", undefined, 404, "No route"],
    ["GET /api/users/3", undefined, 502, "500"],
  ])("refuses %s with %j as %i", async (route, body, status, words) => {
    expect(await call(route, body)).toEqual(refusal(status, words));
  });

  it("lists the methods of a path", async () => {
    const response = await send(`${gateway.url}/api/users/1`, { method: "DELETE" });
    expect(response).toMatchObject({ status: 405, headers: { allow: "GET, PUT, HEAD" } });
  });

  it("keeps to the field's guard", async () => {
    expect(await send(`${gateway.url}/me`)).toMatchObject({ status: 401, headers: { "www-authenticate": "Bearer" } });
    expect((await call("GET /me", undefined, { authorization: await bearer({ sub: "bo" }) }))[0]).toBe(403);
    expect(await call("GET /me", undefined, { authorization: await bearer({ sub: "ada", admin: true }) })).toEqual([
      200,
      "ada",
    ]);
  });

  it("cannot be set off by another site's form", async () => {
    expect((await call("POST /ping", undefined, { origin: "https://other.test" }))[0]).toBe(403);
    expect((await call("POST /ping", { note: "a" }, { "content-type": "text/plain" }))[0]).toBe(415);
  });

  it("serves types that all refer to each other", async () => {
    const names = Array.from({ length: 25 }, (_, index) => `T${index}`);
    const fields = names.map((name) => `to${name}: ${name}`).join(" ");
    const types = names.map((name) => `type ${name} { id: Int ${fields} }`).join("\n");
    await using tangled = await startGateway(
      withServer("", `type Query { t: T0 @expr(body: {id: 1, toT1: {id: 2}}) @rest(path: "/t") } ${types}`),
    );
    expect(JSON.parse((await send(`${tangled.url}/t`)).text)).toMatchObject({ id: 1, toT1: { id: 2 } });
  });
});

describe("@rest on a linked operation", () => {
  it("is served under /api, bare if it has one field", async () => {
    expect(await call("GET /api/cards/1")).toEqual([200, { name: "Ada", posts: [{ title: "Notes" }] }]);
    expect(await call("GET /api/both?limit=2")).toEqual([200, { echo: { count: 2 }, users: [{ id: 1 }] }]);
    expect(await call("PATCH /api/cards/1", { name: "Bo" })).toEqual([200, { id: 1, input: { name: "Bo" } }]);
  });

  it("answers 500 for data that does not fit, and 502 for an upstream that fails", async () => {
    expect(await call("GET /api/cards/4")).toMatchObject([500, { data: { card: null } }]);
    expect((await call("GET /api/cards/3"))[0]).toBe(502);
  });

  it.each([
    ['query @rest(path: "/a") { nope }', "nope"],
    ['query @rest(path: "/a/$id") { hello }', "not a variable"],
    ['query @rest(pth: "/a", path: "/a") { hello }', "pth"],
    ['mutation @rest(path: "/a") { hello }', "no mutation type"],
    ["query {", "Syntax"],
  ])("refuses %s", async (operation, words) => {
    const { errors } = await compileConfig({
      "app.graphql":
        'schema @link(type: Operation, src: "o.graphql") { query: Query } type Query { hello: Int @expr(body: 1) }',
      "o.graphql": operation,
    });
    expect(errors).toMatchObject([{ message: expect.stringContaining(words), at: { file: "o.graphql" } }]);
  });
});

describe("checking routes", () => {
  it.each([
    ['@rest(path: "/a/:id") @rest(path: "/a/:name")', "", "equally well"],
    ['@rest(path: "/a/:id") @rest(path: "/:name/b")', "", "equally well"],
    ['@rest(path: "/a/:di")', "", "not an argument"],
    ['@rest(path: "a")', "", "not a valid path"],
    ['@rest(path: "/a/{id}")', "", "not a valid path"],
    ['@rest(path: "/status")', "", "server itself"],
    ['@rest(path: "/a", method: TRACE)', "", "cannot use TRACE"],
    ["", '@rest(path: "/a", method: GET)', "would run a mutation"],
  ])("refuses %s%s", async (onQuery, onMutation, words) => {
    const { errors } = await compileConfig(`schema { query: Query mutation: Mutation }
      type Query { a(id: ID, name: String): Int @expr(body: 1) ${onQuery} }
      type Mutation { b: Int @expr(body: 1) ${onMutation} }`);
    expect(errors).toMatchObject([{ message: expect.stringContaining(words) }]);
  });
});

describe("/openapi.json", () => {
  it("is a valid OpenAPI 3.1 document of every route", async () => {
    const [, document] = await call("GET /openapi.json");
    await SwaggerParser.validate(structuredClone(document));
    expect(document.openapi).toBe("3.1.0");
    expect(Object.values(document.paths).flatMap(Object.keys)).toHaveLength(13);
    expect(document.paths["/api/users/{id}"]).toMatchObject({
      get: {
        operationId: "user",
        description: "One user.",
        parameters: [{ name: "id", in: "path" }, { name: "fields" }],
      },
      put: { requestBody: { content: { "application/json": { schema: { $ref: "#/components/schemas/UserInput" } } } } },
    });
    expect(document.paths["/api/cards/{id}"].get.responses[200].content["application/json"].schema).toMatchObject({
      properties: { name: { type: "string" }, posts: { items: { required: ["title"] } } },
    });
  });

  it("gives gen all that it needs to put a second gateway in front", async () => {
    const { code, stdout, stderr } = await runCli(["gen", `${gateway.url}/openapi.json`]);
    expect(code, stderr).toBe(0);
    await using front = await startGateway(stdout);
    const query = `{
      user(id: 1) { id name address { city } }
      userPosts(userId: 1) { title }
      card: Card(id: 1) { posts { title } }
      echo(ids: [1, 2], role: ADMIN, where: {name: "x"})
      pets { ... on Cat { number: id } ... on Dog { text: id } }
    }`;
    expect(await front.query(query)).toEqual({
      data: {
        user: ada,
        userPosts: [{ title: "Notes" }],
        card: { posts: [{ title: "Notes" }] },
        echo: { count: 5, ids: [1, 2], role: "ADMIN", where: { name: "x" } },
        pets: [{ number: 1 }, { text: "rex" }],
      },
    });
    expect(await front.query('mutation { update(id: 1, input: {name: "Bo"}) }')).toEqual({
      data: { update: { id: 1, input: { name: "Bo" } } },
    });
  });
});

it("answers 404 when the field's own upstream does, and 502 when one below it does", async () => {
  expect(await call("GET /api/users/999")).toEqual(refusal(404, "status 404"));
  expect(await call("GET /api/users/5?fields=posts")).toEqual(refusal(502, "status 404"));
});

it("reads numbers as URLs write them, and refuses text that it would have to mangle", async () => {
  expect(await call("GET /echo?count=08&ids=00,-007,10&text=08%25%C3%A9%")).toEqual([
    200,
    { count: 8, ids: [0, -7, 10], text: "08%é%" },
  ]);
  expect(await call("GET /echo?text=caf%E9")).toEqual(refusal(400, "UTF-8"));
  expect(await call("GET /graphql?query={echo(text:%22caf%E9%22)}")).toEqual(refusal(400, "UTF-8"));
});

it("refuses a value that is nested too deep, as the client's mistake", async () => {
  const deep = `{"note":${"[".repeat(50_000)}${"]".repeat(50_000)}}`;
  for (const [path, body] of [
    ["/ping", deep],
    ["/graphql", `{"query":"{__typename}","variables":${deep}}`],
  ]) {
    const { status, text } = await send(gateway.url + path, { method: "POST", headers: JSON_BODY }, body);
    expect([status, JSON.parse(text)]).toEqual(refusal(400, "500 levels"));
  }
});

it("answers 409 when a database constraint refuses a write", async () => {
  await using database = await createDatabase("create table tags (name text primary key)");
  await using own = await startGateway(`
    schema @link(type: Postgres, src: "${database.url}") { query: Query mutation: Mutation }
    type Query { a: Int @expr(body: 1) }
    type Mutation {
      tag(name: String!): Boolean @postgres(table: "tags", operation: INSERT, input: "{{.args}}") @rest(path: "/tags/:name")
    }`);
  const post = () => send(`${own.url}/tags/new`, { method: "POST" });
  expect(await post()).toMatchObject({ status: 200, text: "true" });
  expect(await post()).toMatchObject({ status: 409, text: expect.stringContaining("UNIQUE_VIOLATION") });
});
