import { buildSchema, GraphQLError, graphql } from "graphql";
import { describe, expect, it } from "vitest";
import type { Answer } from "../support/upstream.js";
import { startBoth } from "./support.js";

const SHARED = `
  scalar Any
  enum Size { SMALL LARGE }
  input Frame { size: Size = SMALL, tags: [String!], extra: Any }
  interface Node { id: ID! next: Node }
  type Cat implements Node { id: ID! next: Node weight: Int }
  type Dog implements Node { id: ID! next: Node weight: String }
  type Address { city: String! zip: String }`;

const schema = buildSchema(`${SHARED}
  type User { id: ID! name: String secret: String address: Address pic(size: Size! = SMALL, frame: Frame): String friends: [User] }
  type Query { user(id: ID!): User nodes: [Node] echo(text: String, id: ID, frame: Frame, any: Any): Any }
  type Mutation { rename(name: String!): User }`);

const fail = (message: string) => () => {
  throw new GraphQLError(message, { extensions: { code: "DENIED", reason: "private", stacktrace: ["at main"] } });
};
const user = (id: string) => ({
  id,
  name: `user ${id}`,
  secret: fail("No secrets."),
  address: { city: id === "homeless" ? fail("No city.") : "Oslo", zip: "0150" },
  pic: (args) => JSON.stringify(args),
  friends: () => ["2", "3", "2"].map(user),
});
const node = (__typename: string, weight: unknown) => ({
  __typename,
  id: __typename,
  weight,
  next: () => node("Cat", 1),
});
const rootValue = {
  user: ({ id }) => (id === "none" ? fail("No such user.")() : user(id)),
  nodes: [node("Cat", 4), node("Dog", "heavy")],
  echo: (args) => args,
  rename: ({ name }) => ({ ...user("1"), name }),
};

/** graphql-js, which validates all that the gateway sends. */
const server: Answer = ({ path, body }) => {
  if (path !== "/") return decodeURIComponent(path);
  const run = ({ query, variables }) => graphql({ schema, rootValue, source: query, variableValues: variables });
  const sent = JSON.parse(body);
  return Array.isArray(sent) ? Promise.all(sent.map(run)) : run(sent);
};

const types = `${SHARED}
  type User {
    id: ID!
    name: String @modify(name: "label")
    secret: String
    address: Address
    pic(size: Size! = LARGE, frame: Frame): String
    friends: [User]
    page: String @http(path: "/{{.value.id}}/{{.value.address.zip}}")
    self: User @graphQL(name: "user", args: [{key: "id", value: "{{.value.id}}"}], batch: true)
  }
  type Query {
    user(id: ID!): User @graphQL(args: [{key: "id", value: "{{.args.id}}"}], dedupe: true)
    nodes: [Node] @graphQL
    echo(text: String, id: ID, frame: Frame, any: Any): Any @graphQL(args: [
      {key: "text", value: "{{.args.text}}"}, {key: "id", value: "{{.args.id}}"}
      {key: "frame", value: "{{.args.frame}}"}, {key: "any", value: "{{.args.any}}"}
    ])
    built(text: String, size: Size): Any @graphQL(name: "echo", args: [
      {key: "text", value: "Dear {{.args.text}}"}
      {key: "frame", value: """{size: {{.args.size}}, tags: [{{.args.text}}, "<{{.args.text}}>"], extra: 1}"""}
    ])
    unknown: String @graphQL
    called: User @call(steps: [{query: "user", args: {id: 7}}])
    zip(address: Any): Any @expr(body: "{{.args.address.zip}}")
    piped: Any @call(steps: [{query: "user", args: {id: 7}}, {query: "zip", args: {address: "{{.args.address}}"}}])
  }
  type Mutation { rename(name: String!): User @graphQL(args: [{key: "name", value: "{{.args.name}}"}], dedupe: true, batch: true) }`;

async function ask(query: string, variables?: object) {
  await using both = await startBoth(types, server);
  const result = await both.query(query, variables);
  return { ...result, sent: both.upstream.received.filter(({ body }) => body).map(({ body }) => JSON.parse(body)) };
}

describe("the operation that @graphQL sends", () => {
  it("holds the client's selection, with its fragments, aliases, variables and defaults", async () => {
    const { data, errors, sent } = await ask(
      `query($size: Size!, $frame: Frame, $skip: Boolean!) {
        me: user(id: 1) { ...Pics label who: id address @skip(if: $skip) { city } __typename }
      }
      fragment Pics on User { pic small: pic(size: $size, frame: $frame) framed: pic(frame: {tags: "a"}) }`,
      { size: "SMALL", frame: { size: "LARGE" }, skip: true },
    );
    expect(errors).toBeUndefined();
    expect(data.me).toEqual({
      pic: '{"size":"LARGE"}',
      small: '{"size":"SMALL","frame":{"size":"LARGE"}}',
      framed: '{"size":"LARGE","frame":{"size":"SMALL","tags":["a"]}}',
      label: "user 1",
      who: "1",
      __typename: "User",
    });
    expect(sent[0].query).not.toContain("address");
  });

  it("adds what child resolvers read, where no alias can shadow it", async () => {
    const { data, errors } = await ask(
      '{ user(id: "u") { id: pic(size: SMALL) address: label home: address { city } page } }',
    );
    expect(errors).toBeUndefined();
    expect(data.user).toEqual({ id: '{"size":"SMALL"}', address: "user u", home: { city: "Oslo" }, page: "/u/0150" });
  });

  it("follows the selection through @call, and asks for a whole value that is piped on", async () => {
    const { data, errors } = await ask("{ called { small: pic(size: SMALL) } piped }");
    expect(errors).toBeUndefined();
    expect(data).toEqual({ called: { small: '{"size":"SMALL"}' }, piped: "0150" });
  });

  it("is valid when the client selects only __typename", async () => {
    expect((await ask("{ user(id: 1) { __typename } }")).data).toEqual({ user: { __typename: "User" } });
  });

  it("tells possible types apart, even by fields of one name and two types", async () => {
    const { data, errors } = await ask("{ nodes { id ... on Cat { kilos: weight } ... on Dog { weight } } }");
    expect(errors).toBeUndefined();
    expect(data.nodes).toEqual([
      { id: "Cat", kilos: 4 },
      { id: "Dog", weight: "heavy" },
    ]);
  });

  it("does not multiply with nested interfaces", async () => {
    const { errors, sent } = await ask(`{ nodes { ${"next { ".repeat(20)} id ${"}".repeat(20)} } }`);
    expect(errors).toBeUndefined();
    expect(sent[0].query.match(/next/g)).toHaveLength(20);
  });

  it("carries a client's values as values, whatever they hold", async () => {
    const given = {
      text: '") { secret } x: echo(text: "\\ \n \u2028 🙂',
      id: "007",
      frame: { size: "LARGE", tags: ["LARGE"], extra: { "not a name": [1.5, null] } },
      any: { a: { b: "ENUM" }, "c) { x }": true },
    };
    const { data } = await ask(
      "query($text: String, $id: ID, $frame: Frame, $any: Any) { echo(text: $text, id: $id, frame: $frame, any: $any) }",
      given,
    );
    expect(data.echo).toEqual(given);
  });

  it("leaves out an argument that was left out, and keeps a null and long digits", async () => {
    const { sent } = await ask("{ echo(text: null, any: 9007199254740993) }");
    expect(sent).toEqual([{ query: "query { echo(text: null, any: 9007199254740993) }" }]);
  });

  it("places values into an argument that the config spells out", async () => {
    const { data } = await ask('{ built(text: "a\\"]", size: LARGE) }');
    expect(data.built).toEqual({ text: 'Dear a"]', frame: { size: "LARGE", tags: ['a"]', '<a"]>'], extra: 1 } });
  });

  it("is a mutation for a field of Mutation, which is never merged", async () => {
    const { data, sent } = await ask('mutation { a: rename(name: "Ada") { label } b: rename(name: "Ada") { label } }');
    expect(data).toEqual({ a: { label: "Ada" }, b: { label: "Ada" } });
    expect(sent).toEqual(Array(2).fill({ query: 'mutation { rename(name: "Ada") { name } }' }));
  });

  it("is one list for all parents with batch, and one call for equal fields with dedupe", async () => {
    const { data, sent } = await ask(
      "{ user(id: 1) { friends { self { label } } } again: user(id: 1) { friends { id } } }",
    );
    expect(data.user.friends.map(({ self }) => self.label)).toEqual(["user 2", "user 3", "user 2"]);
    expect(sent).toHaveLength(2);
    expect(sent[1]).toHaveLength(2);
  });
});

describe("the errors of a GraphQL upstream", () => {
  it("stand at their path beside partial data, without a stack", async () => {
    const { data, errors } = await ask("{ me: user(id: 1) { pals: friends { id hush: secret } } }");
    expect(data.me.pals).toEqual(["2", "3", "2"].map((id) => ({ id, hush: null })));
    expect(errors.map(({ path }) => path)).toEqual([0, 1, 2].map((index) => ["me", "pals", index, "hush"]));
    expect(errors[0].message).toBe("No secrets.");
    expect(errors[0].extensions).toEqual({ code: "DENIED", reason: "private" });
  });

  it("keep their path when they have made a parent null", async () => {
    const { data, errors } = await ask('{ user(id: "homeless") { id home: address { town: city } } }');
    expect(data.user).toEqual({ id: "homeless", home: null });
    expect(errors).toMatchObject([{ message: "No city.", path: ["user", "home", "town"] }]);
  });

  it("fail the field itself when they concern all of it", async () => {
    const { data, errors } = await ask('{ user(id: "none") { id } unknown }');
    expect(data).toEqual({ user: null, unknown: null });
    expect(errors).toMatchObject([
      { message: "No such user.", path: ["user"] },
      { message: expect.stringContaining('Cannot query field "unknown"'), path: ["unknown"] },
    ]);
  });

  it.each([
    [400, '{"errors":[{"message":"Too costly."}]}', "Too costly."],
    [502, "Bad gateway", "status 502"],
    [200, '{"hello":1}', "not a GraphQL response"],
  ])("are read from a %i with the body %s", async (status, body, message) => {
    await using both = await startBoth(types, (_, response) => response.writeHead(status).end(body));
    expect((await both.query("{ user(id: 1) { id } }")).errors[0].message).toContain(message);
  });

  it("say so when it cannot answer a batch", async () => {
    await using both = await startBoth(types, () => ({ data: { user: { id: "1" } } }));
    const { errors } = await both.query("{ user(id: 1) { self { id } } }");
    expect(errors).toMatchObject([{ message: expect.stringContaining("batch"), path: ["user", "self"] }]);
  });
});
