import { buildSchema, graphql, introspectionFromSchema } from "graphql";
import { useServer } from "graphql-ws/use/ws";
import { describe, expect, it } from "vitest";
import { WebSocketServer } from "ws";
import { subscribe } from "../grpc/subscribe.js";
import { compileConfig } from "../support/compile.js";
import { makeFolder } from "../support/folder.js";
import { startGateway } from "../support/gateway.js";
import { generateFiles, generateFrom, serveGenerated } from "../support/generate.js";
import { startUpstream } from "../support/upstream.js";

const SDL = `
directive @cache(ttl: Int) on FIELD_DEFINITION
schema { query: Root, mutation: Change, subscription: Feed }
"An amount."
scalar Money @specifiedBy(url: "https://example.com/money")
scalar DateTime
interface Named { name: String! }
type Book implements Named { name: String!, price(currency: String = "EUR"): Money, isbn: ID @deprecated(reason: "Use name.") }
type Email implements Named { name: String!, sent: DateTime }
union Hit = Book | Email
enum Order { NEW OLD @deprecated }
input Filter { text: String = "{{.env.HOME}}", order: Order = NEW }
input Key @oneOf { id: ID, name: String }
type Root {
  "Finds things."
  search(filter: Filter = { order: OLD }, first: Int = 10): [Hit!]! @cache(ttl: 1)
  named(key: Key!): Named
}
type Renamed { book: Book, query: Root }
type Change { rename(to: String!): Renamed }
type Feed { added(order: Order): Book }`;

const schema = buildSchema(SDL);
const book = { __typename: "Book", name: "Emma", price: ({ currency }) => ({ amount: 5, currency }) };
const rootValue = {
  search: (args) => [book, { __typename: "Email", name: JSON.stringify(args), sent: "last Tuesday" }],
  named: ({ key }) => ({ ...book, name: key.name }),
  rename: ({ to }) => ({ book: { ...book, name: to } }),
};

function answer({ method, body }, response) {
  if (method !== "POST") return response.writeHead(405).end();
  const { query, variables } = JSON.parse(body);
  return graphql({ schema, rootValue, source: query, variableValues: variables });
}

describe("gen from GraphQL", () => {
  it("keeps the schema as it is and proxies each root field", async () => {
    const { text, lines, mapped } = await generateFiles({ schema: SDL });
    expect((await compileConfig(text)).diagnostics).toEqual([]);
    for (const kept of [
      '"An amount."\nscalar Money @specifiedBy(url: "https://example.com/money")',
      "type Book implements Named {",
      'isbn: ID @deprecated(reason: "Use name.")',
      "OLD @deprecated\n",
      "input Key @oneOf {",
      "search(filter: Filter = {order: OLD}, first: Int = 10): [Hit!]!",
      'added(order: Order): Book @graphQL(name: "added", args: [{ key: "order", value: "{{.args.order}}" }])',
    ])
      expect(text).toContain(kept);
    expect(lines).toEqual([
      "skipped directive @cache: only the upstream can apply it",
      expect.stringContaining("--base-url"),
    ]);
    expect(mapped).toEqual({ count: 4, total: 4, unit: "root field" });
  });

  it("passes unions, interfaces, custom scalars and defaults through", async () => {
    using folder = makeFolder({ schema: SDL });
    await using served = await serveGenerated(folder.path("schema"), answer);
    const found = await served.call('{ search { ... on Book { price(currency: "GBP") } ... on Email { name sent } } }');
    expect(found.data.search).toEqual([
      { price: { amount: 5, currency: "GBP" } },
      { name: '{"filter":{"text":"{{.env.HOME}}","order":"OLD"},"first":10}', sent: "last Tuesday" },
    ]);
    expect((await served.call('{ named(key: { name: "N" }) { __typename name } }')).data.named).toEqual({
      __typename: "Book",
      name: "N",
    });
    expect((await served.call('mutation { rename(to: "B") { book { name } } }')).data.rename.book.name).toBe("B");
  });

  it("proxies a subscription", async () => {
    using folder = makeFolder({ schema: SDL });
    await using served = await serveGenerated(folder.path("schema"), answer);
    async function* added({ order }) {
      yield { added: { name: order } };
    }
    useServer({ schema, roots: { subscription: { added } } }, new WebSocketServer({ server: served.upstream.server }));
    await using feed = subscribe(served.url, "subscription { added(order: NEW) { name } }");
    await expect.poll(() => feed.events).toEqual([{ data: { added: { name: "NEW" } } }]);
  });

  it("gives the same types from an introspection result, wrapped or bare", async () => {
    const result = introspectionFromSchema(schema);
    const { text } = await generateFiles({ schema: SDL });
    const [search] = result.__schema.types.find(({ name }) => name === "Root").fields;
    search.args[0].defaultValue = "{order: OLD}";
    expect((await generateFiles({ result })).text).toBe(text);
    expect((await generateFiles({ result: { data: result } })).text).toBe((await generateFiles({ result })).text);
  });

  it("introspects an endpoint with a header, which it forwards and does not write down", async () => {
    await using upstream = await startUpstream((request, response) =>
      request.headers["x-token"] === "s3cret" ? answer(request, response) : response.writeHead(401).end(),
    );
    const url = `${upstream.url}/graphql`;
    await expect(generateFrom(url)).rejects.toMatchObject({ hint: expect.stringContaining("--header") });
    const { text } = await generateFrom(url, {}, ["X-Token: s3cret"]);
    expect(text).not.toContain("s3cret");
    await using gateway = await startGateway(text);
    expect(await gateway.query('{ named(key: { name: "N" }) { name } }', {}, { "x-token": "s3cret" })).toEqual({
      data: { named: { name: "N" } },
    });
  });

  it("asks an older server again without the newer introspection fields", async () => {
    await using upstream = await startUpstream((request, response) =>
      request.body.includes("specifiedByURL") ? { errors: [{ message: "Unknown field." }] } : answer(request, response),
    );
    expect((await generateFrom(upstream.url)).mapped.count).toBe(4);
  });

  it("joins a folder of files, and keeps only the types that chosen fields reach", async () => {
    using folder = makeFolder({
      "a.graphql": "extend type Query { a: A } type A { id: ID, id: ID }",
      "more/b.GQL": "extend type Query { b: B } type B { id: ID }",
    });
    const whole = await generateFrom(folder.root);
    expect([whole.mapped.count, whole.lines[0]]).toEqual([2, "warning A.id: it is defined twice; the first is kept"]);
    const { text } = await generateFrom(folder.root, { exclude: ["Query.a"] });
    expect([text.includes("type A"), text.includes("type B")]).toEqual([false, true]);
  });
});

it("mends what lenient servers publish", async () => {
  const schema = `type Query { a(n: Int = "s", id: ID! @deprecated(reason: "Use key.")): AWSDateTime }`;
  const { text, lines } = await generateFiles({ schema }, { baseUrl: "https://example.com" });
  expect((await compileConfig(text)).diagnostics).toEqual([]);
  expect(text).toContain('n: Int\n    "Deprecated: Use key."\n    id: ID!\n');
  expect(lines).toEqual(["skipped the default of Query.a(n:): it does not fit its type"]);
});
