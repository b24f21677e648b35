import { describe, expect, it } from "vitest";
import { serve } from "../composition/serve.js";
import { compileConfig } from "../support/compile.js";

const QUERY = 'type Query { hello: String @expr(body: "hi") }';
const entities = (selection: string) => `query ($all: [_Any!]!) { _entities(representations: $all) { ${selection} } }`;

describe("_entities", () => {
  it("batches by type, keeps the order, and fails only what names no entity", async () => {
    await using app = await serve(
      `${QUERY}
      type User @http(url: "/users", query: [{key: "id", value: "{{.value.id}}"}], batchKey: ["id"]) { id: Int name: String }
      type Tag @expr(body: {label: "#{{.value.slug}}"}) { slug: String @modify(name: "code") label: String }`,
      {
        "/users": [
          { id: 2, name: "Bo" },
          { id: 1, name: "Ann" },
        ],
      },
    );
    const all = [
      { __typename: "User", id: 1 },
      { __typename: "Tag", code: "x" },
      { __typename: "Query" },
      { __typename: "User", id: 3 },
      { __typename: "User", id: 2 },
    ];
    const { data, errors } = await app.query(entities("... on User { name } ... on Tag { code label }"), { all });
    expect(data._entities).toEqual([{ name: "Ann" }, { code: "x", label: "#x" }, null, null, { name: "Bo" }]);
    expect(errors).toMatchObject([{ path: ["_entities", 2], extensions: { code: "BAD_USER_INPUT" } }]);
    expect(app.upstream.requests).toEqual(["GET /users?id=1&id=3&id=2"]);
  });

  it("resolves a type with only a @key from its key and @external fields, and from nothing else", async () => {
    await using app = await serve(`${QUERY} type Parcel @key(fields: "id") {
      id: ID grams: Int @external role: String
      label: String @requires(fields: "grams") @expr(body: "{{.value.id}}: {{.value.grams}} g")
    }`);
    const all = [{ __typename: "Parcel", id: "p", grams: 5, role: "admin" }];
    const { data } = await app.query(entities("... on Parcel { label role }"), { all });
    expect(data._entities).toEqual([{ label: "p: 5 g", role: null }]);
  });

  it("forwards the selection, with its arguments, to a GraphQL upstream", async () => {
    await using app = await serve(
      `${QUERY} type User @graphQL(url: "/graphql", name: "user", args: [{key: "id", value: "{{.value.id}}"}]) {
        id: Int photo(size: Int): String
      }`,
      { "/graphql": { data: { user: { small: "s.png" } } } },
    );
    const { data } = await app.query(entities("... on User { small: photo(size: 1) }"), {
      all: [{ __typename: "User", id: 1 }],
    });
    expect(data._entities).toEqual([{ small: "s.png" }]);
  });
});

describe("_service", () => {
  it("describes the subgraph with inferred keys and federation's directives, and nothing of its sources", async () => {
    await using app = await serve(`${QUERY}
      type Seat @http(url: "/{{.value.hall.id}}/{{.value.row}}") @shareable { hall: Hall row: Int @tag(name: "a") pin: Int @omit }
      type Hall @key(fields: "id", resolvable: false) { id: Int }`);
    const { sdl } = (await app.query("{ _service { sdl } }")).data._service;
    expect(sdl).toMatch(
      /^extend schema @link\(url: "https:\/\/specs.apollo.dev\/federation\/v2.3", import: \["@key", /,
    );
    expect(sdl).toContain(
      'type Seat @key(fields: "hall { id } row") @shareable {\n  hall: Hall\n  row: Int @tag(name: "a")\n}',
    );
    expect(sdl).toContain('type Hall @key(fields: "id", resolvable: false)');
    expect(sdl).not.toMatch(/@http|@expr|127\.0\.0\.1/);
    const { data } = await app.query('{ __type(name: "_Entity") { possibleTypes { name } } }');
    expect(data.__type.possibleTypes).toEqual([{ name: "Seat" }]);
  });

  const ENTITY = 'type T @key(fields: "id") { id: Int }';
  it.each([
    ["", []],
    [ENTITY, ["_service", "_entities"]],
    ["extend schema @server(enableFederation: true)", ["_service"]],
    ['extend schema @link(url: "https://specs.apollo.dev/federation/v2.0", import: ["@key"])', ["_service"]],
    [`extend schema @server(enableFederation: false) ${ENTITY}`, []],
  ])("given %j, adds %j", async (config, added) => {
    const { blueprint } = await compileConfig(`${QUERY} ${config}`);
    expect(blueprint.schema.types.get("Query").fields.map(({ name }) => name)).toEqual(["hello", ...added]);
  });

  it.each([
    ["type T @expr(body: {}) { id: Int }", "missing-key"],
    ['type T @key(fields: "di") { id: Int }', "invalid-field-set"],
    ['type T @key(fields: "{") { id: Int }', "invalid-field-set"],
    ['type T @expr(body: {a: "{{.value.id}}"}) { id: Int @omit a: Int }', "invalid-field-set"],
    [`${ENTITY} scalar _Any`, "reserved-name"],
  ])("refuses %s", async (config, code) => {
    expect((await compileConfig(`${QUERY} ${config}`)).errors).toMatchObject([{ code }]);
  });
});

it.each(["", "type Query"])("serves a subgraph that has only entities: %j", async (root) => {
  await using app = await serve(`${root} type Tag @expr(body: {label: "#{{.value.id}}"}) { id: Int label: String }`);
  const { data } = await app.query(
    '{ _service { sdl } _entities(representations: [{__typename: "Tag", id: 1}]) { ... on Tag { label } } }',
  );
  expect(data._entities).toEqual([{ label: "#1" }]);
  expect(data._service.sdl.split("\n\n").slice(1)).toEqual([
    'type Tag @key(fields: "id") {\n  id: Int\n  label: String\n}\n',
  ]);
});
