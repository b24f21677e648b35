import { randomUUID } from "node:crypto";
import { describe, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { startUpstream } from "../support/upstream.js";
import { startBoth } from "./support.js";

const posts = (directive: string, type = "User") => `
  type Query { posts: [Post] @http(path: "/posts") }
  type Post { userId: JSON ids: [Int] org: String user: ${type} @http(${directive}) }
  type User { id: ID name: String }`;
const byId = 'path: "/users", query: [{key: "id", value: "{{.value.userId}}"}], batchKey: ["id"]';
const usersOf = ({ data }) => data.posts.map(({ user }) => user);

describe("batchKey", () => {
  it("fetches 50 users and their posts in two requests", async () => {
    const ids = Array.from({ length: 50 }, (_, index) => index + 1);
    await using both = await startBoth(
      `type Query { users: [User] @http(path: "/users") }
       type User {
         id: Int!
         posts: [Post]
         @http(
           url: "{{.env.UPSTREAM}}/posts"
           query: [{ key: "user_id", value: "{{.value.id}}" }]
           batch_key: ["user_id"]
         )
       }
       type Post { title: String }`,
      {
        "/users": ids.map((id) => ({ id })),
        "/posts": ["a", "b"].flatMap((title) => ids.slice(1).map((id) => ({ user_id: id, title: title + id }))),
      },
    );
    const { data } = await both.query("{ users { posts { title } } }");
    expect(data.users).toEqual(
      ids.map((id) => ({ posts: id === 1 ? [] : [{ title: `a${id}` }, { title: `b${id}` }] })),
    );
    expect(both.upstream.requests).toEqual(["GET /users", `GET /posts?${ids.map((id) => `user_id=${id}`).join("&")}`]);
  });

  it("matches results that are out of order, missing, repeated, or keyed by text for a number", async () => {
    await using both = await startBoth(posts(byId), {
      "/posts": [1, "2", 3, 1, null, "a&b"].map((userId) => ({ userId })),
      "/users": [
        { id: "a&b", name: "odd" },
        { id: 2, name: "two" },
        null,
        { id: "1", name: "one" },
        { id: 1, name: "again" },
        { id: 9 },
      ],
    });
    const names = usersOf(await both.query("{ posts { user { name } } }")).map((user) => user?.name ?? null);
    expect(names).toEqual(["one", "two", null, "one", null, "odd"]);
    expect(both.upstream.requests[1]).toBe("GET /users?id=1&id=2&id=3&id=a%26b");
  });

  it("splits 5,000 UUID keys by the length of the URL", async () => {
    const ids = Array.from({ length: 5000 }, () => randomUUID());
    await using both = await startBoth(
      posts(byId),
      {
        "/posts": ids.map((userId) => ({ userId })),
        "/users": ({ query }) =>
          query
            .getAll("id")
            .reverse()
            .map((id) => ({ id })),
      },
      { upstream: "batch: {maxSize: 5000}" },
    );
    expect(usersOf(await both.query("{ posts { user { id } } }"))).toEqual(ids.map((id) => ({ id })));
    expect(Math.max(...both.upstream.received.map(({ url }) => url.length))).toBeLessThanOrEqual(4000);
    expect(both.upstream.received.length).toBeLessThan(55);
  });

  it("splits by maxSize, and fails only the parents whose call failed", async () => {
    await using both = await startBoth(
      posts(byId),
      {
        "/posts": [1, 2, 3].map((userId) => ({ userId })),
        "/users": ({ url }, response) => (url.endsWith("3") ? response.writeHead(500).end() : [{ id: 1 }, { id: 2 }]),
      },
      { upstream: "batch: {maxSize: 2}" },
    );
    const result = await both.query("{ posts { user { id } } }");
    expect(usersOf(result)).toEqual([{ id: "1" }, { id: "2" }, null]);
    expect(result.errors).toMatchObject([{ path: ["posts", 2, "user"] }]);
  });

  it("follows a path into the reply, takes lists of keys, and joins them when they are not exploded", async () => {
    await using both = await startBoth(
      posts(
        'path: "/users?all=1", query: [{key: "ids", value: "{{.value.ids}}", explode: false}], batchKey: ["data", "id"]',
        "[User]",
      ),
      { "/posts": [{ ids: [2, 1] }, { ids: [] }, { ids: [1, 3] }], "/users": { data: [{ id: 1 }, { id: 2 }] } },
    );
    expect(usersOf(await both.query("{ posts { user { id } } }"))).toEqual([
      [{ id: "2" }, { id: "1" }],
      [],
      [{ id: "1" }],
    ]);
    expect(both.upstream.requests[1]).toBe("GET /users?all=1&ids=2,1,3");
  });

  it("keeps apart parents whose calls differ in more than the key, and applies select to each result", async () => {
    await using both = await startBoth(
      posts('path: "/{{.value.org}}?id={{.value.userId}}", batchKey: "id", select: "{{.name}}"', "String"),
      {
        "/posts": [
          { org: "a", userId: 1 },
          { org: "b", userId: 1 },
          { org: "a", userId: 2 },
        ],
        "/a": [{ id: 1, name: "a1" }],
        "/b": [{ id: 1, name: "b1" }],
      },
    );
    expect(usersOf(await both.query("{ posts { user } }"))).toEqual(["a1", "b1", null]);
    expect(both.upstream.requests.slice(1).sort()).toEqual(["GET /a?id=1&id=2", "GET /b?id=1"]);
  });

  it.each([
    ['{id: "{{.value.userId}}", full: true}', '[{"id":"1","full":true},{"id":"2","full":true}]'],
    ['"""{"id": {{.value.userId}} }"""', '[{"id":1},{"id":2}]'],
    ['"{{.value.userId}}"', "[1,2]"],
  ])("posts one list for the body %s", async (body, sent) => {
    await using both = await startBoth(posts(`path: "/users", method: POST, body: ${body}, batchKey: ["id"]`), {
      "/posts": [1, 2, 1].map((userId) => ({ userId })),
      "POST /users": [{ id: 2 }, { id: 1 }],
    });
    expect(usersOf(await both.query("{ posts { user { id } } }"))).toEqual([{ id: "1" }, { id: "2" }, { id: "1" }]);
    expect(both.upstream.received.slice(1)).toMatchObject([
      { body: sent, headers: { "content-type": "application/json" } },
    ]);
  });

  const root = `type Query { user(id: Int): User @http(path: "/users", query: [{key: "id", value: "{{.args.id}}"}], batchKey: ["id"]) }
    type User { id: Int seenBy: String }`;
  const echo = ({ query, headers }) =>
    query.getAll("id").map((id) => ({ id: Number(id), seenBy: headers.authorization }));

  it("joins the aliases of one operation", async () => {
    await using both = await startBoth(root, echo);
    expect(await both.query("{ a: user(id: 1) { id } b: user(id: 2) { id } }")).toEqual({
      data: { a: { id: 1 }, b: { id: 2 } },
    });
    expect(both.upstream.requests).toEqual(["GET /users?id=1&id=2"]);
  });

  it("joins requests within batch.delay, but never those of two users", async () => {
    await using both = await startBoth(root, echo, {
      upstream: 'allowedHeaders: ["authorization"], batch: {delay: 200}',
      schema: "@server(batchRequests: true)",
    });
    // The operations of one POST are separate requests that are sure to arrive together.
    const ask = async (authorization: string, ids: number[]) => {
      const response = await fetch(`${both.gateway.url}/graphql`, {
        method: "POST",
        headers: { "content-type": "application/json", authorization },
        body: JSON.stringify(ids.map((id) => ({ query: `{ user(id: ${id}) { id seenBy } }` }))),
      });
      expect(await response.json()).toEqual(ids.map((id) => ({ data: { user: { id, seenBy: authorization } } })));
    };
    await Promise.all([ask("ada", [1, 2]), ask("bob", [2, 3])]);
    expect(both.upstream.requests.sort()).toEqual(["GET /users?id=1&id=2", "GET /users?id=2&id=3"]);
  });
});

it("takes the first of several parameters as the key, and a key that is written out", async () => {
  await using upstream = await startUpstream(() => [
    { id: 2, name: "Bo" },
    { id: 1, name: "Ann" },
  ]);
  await using gateway = await startGateway(`extend schema @upstream(baseURL: "${upstream.url}")
    type Query {
      posts: [Post] @expr(body: [{userId: 1, site: "a"}, {userId: 2, site: "a"}])
      first: User @http(url: "/first", query: [{key: "id", value: "1"}], batchKey: ["id"])
    }
    type Post {
      userId: Int
      site: String
      user: User @http(url: "/users?user={{.value.userId}}&site={{.value.site}}", batchKey: ["id"])
    }
    type User { name: String }`);
  expect(await gateway.query("{ first { name } posts { user { name } } }")).toEqual({
    data: { first: { name: "Ann" }, posts: [{ user: { name: "Ann" } }, { user: { name: "Bo" } }] },
  });
  const calls = upstream.received.filter(({ path }) => path === "/users");
  expect(calls.map(({ query }) => [query.getAll("user"), query.getAll("site")])).toEqual([[["1", "2"], ["a"]]]);
});
