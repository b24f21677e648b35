import { describe, expect, it } from "vitest";
import { serve } from "./serve.js";

describe("@modify, @omit and @wire", () => {
  it("change names for clients and upstreams, while templates keep the declared ones", async () => {
    await using app = await serve(
      `type Query { user(with: Filter = {nick: "x"} @wire(name: "q")): User @http(url: "/u/{{.args.with.nick}}", method: POST, body: "{{.args}}") }
      input Filter { nick: String @modify(name: "handle") @wire(name: "nick-name") }
      type User {
        name: String @modify(name: "title") @wire(name: "full-name")
        pin: Int @omit
        line: String @expr(body: "{{.value.name}} {{.value.pin}}")
      }`,
      () => ({ "full-name": "Ann", pin: 7 }),
    );
    expect(await app.query('{ user(with: {handle: "a"}) { title line } }')).toEqual({
      data: { user: { title: "Ann", line: "Ann 7" } },
    });
    await app.query("{ user { title } }");
    expect(app.upstream.received.map(({ path, body }) => `${path} ${body}`)).toEqual([
      '/u/a {"q":{"nick-name":"a"}}',
      '/u/x {"q":{"nick-name":"x"}}',
    ]);
    expect((await app.query("{ user { pin name } }")).errors).toHaveLength(2);
  });
});

describe("@alias and @discriminate", () => {
  it("read upstream spellings of enum values and of types", async () => {
    await using app = await serve(
      `type Query { pets: [Pet] @http(url: "/pets") }
      union Pet @discriminate(field: "kind") = Cat | Dog
      type Cat @wire(name: "cat") @wire(name: "kitten") { size: Size } type Dog { size: Size }
      enum Size { SMALL @alias(options: ["s", "tiny"]) LARGE @wire(name: "x-l") }`,
      {
        "/pets": [
          { kind: "kitten", size: "tiny" },
          { kind: "Dog", size: "x-l" },
        ],
      },
    );
    expect((await app.query("{ pets { __typename ... on Cat { size } ... on Dog { size } } }")).data.pets).toEqual([
      { __typename: "Cat", size: "SMALL" },
      { __typename: "Dog", size: "LARGE" },
    ]);
  });
});

describe("@addField", () => {
  const types = `
    type Query
      @addField(name: "names", path: ["posts", "author", "name"])
      @addField(name: "second", path: ["posts", "1", "author"]) {
      posts(tag: String): [Post] @http(url: "/posts", query: [{key: "tag", value: "{{.args.tag}}"}]) @omit
    }
    type Post {
      by: Int
      author(lang: String = "en"): User @http(url: "/users/{{.args.lang}}", query: [{key: "id", value: "{{.value.by}}"}], batchKey: ["id"])
    }
    type User { name: String! }`;
  const routes = {
    "/posts": [{ by: 1 }, { by: 2 }, null, { by: 3 }],
    "/users/en": [
      { id: 1, name: "Ann" },
      { id: 2, name: "Bo" },
    ],
  };

  it("passes through lists and resolvers in batches, taking the first field's arguments", async () => {
    await using app = await serve(types, routes);
    expect(await app.query('{ names(tag: "t") }')).toEqual({ data: { names: ["Ann", "Bo", null, null] } });
    expect(app.upstream.requests).toEqual(["GET /posts?tag=t", "GET /users/en?id=1&id=2&id=3"]);
  });

  it("fetches only for the item that an index chooses", async () => {
    await using app = await serve(types, routes);
    expect(await app.query("{ second { name } }")).toEqual({ data: { second: { name: "Bo" } } });
    expect(app.upstream.requests[1]).toBe("GET /users/en?id=2");
  });

  it("fails only the items whose hop failed", async () => {
    await using app = await serve(types, { "/posts": [null, { by: 1 }] });
    expect(await app.query("{ names }")).toMatchObject({
      data: { names: [null, null] },
      errors: [{ path: ["names", 1] }],
    });
  });

  it("asks a GraphQL upstream for just its path", async () => {
    await using app = await serve(
      `type Query @addField(name: "home", path: ["me", "address"]) { me: User @graphQL(url: "/graphql", name: "me") }
      type User { name: String address: Address } type Address { city: String zip: String }`,
      { "/graphql": { data: { me: { address: { city: "Oslo" } } } } },
    );
    expect(await app.query("{ home { city } }")).toEqual({ data: { home: { city: "Oslo" } } });
    expect(app.upstream.received[0].body).not.toMatch(/zip|name/);
  });
});
