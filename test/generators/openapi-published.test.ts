/** What published descriptions do that the specification's own examples do not. */
import { describe, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { generateFrom, serveGenerated } from "../support/generate.js";
import { startUpstream } from "../support/upstream.js";
import { api, array, checked, integer, json, object, ref, returns, string, takes } from "./openapi-specs.js";

const parameter = (name, place = "path", more = { schema: string }) => ({ name, in: place, ...more });
const taking = (...parameters) => ({ parameters, ...returns(string) });

describe("requests", () => {
  it("reads path templates that go beyond {name}", async () => {
    const paths = {
      "/jobs/{id}:cancel": { post: taking(parameter("id")) },
      "/v1/{name=shelves/*/books/*}": { get: taking(parameter("name")) },
      "/files/{key+}": { get: taking(parameter("key", "path", { schema: integer })) },
      "/things/:id": { get: taking(parameter("id")) },
      "/users{?limit,page}": { get: taking(parameter("limit", "query", { type: "integer" })) },
      "/search?type=a&q={q}": {
        get: { operationId: "search", ...taking(parameter("q", "query"), parameter("type", "query")) },
      },
    };
    const azure = { "x-ms-paths": { "/blobs?comp=list": { get: { operationId: "blobs", ...taking() } } } };
    await using served = await serveGenerated(api(paths, {}, azure), () => "ok");
    const calls = {
      'mutation { postJobCancel(id: "7") }': "POST /jobs/7:cancel",
      '{ shelfBook(shelf: "a", book: "b") }': "GET /v1/shelves/a/books/b",
      "{ file(key: 1) }": "GET /files/1",
      '{ thing(id: "t") }': "GET /things/t",
      '{ users(limit: 5, page: "2") }': "GET /users?limit=5&page=2",
      '{ search(q: "a&b") }': "GET /search?type=a&q=a%26b",
      "{ blobs }": "GET /blobs?comp=list",
    };
    for (const [query, line] of Object.entries(calls)) expect((await served.call(query)).line).toBe(line);
    expect(served.lines).toEqual([
      "warning GET /files/{key+}: its key may span several path segments, but a slash in it is sent as %2F",
    ]);
  });

  it("types a parameter whose content is JSON, and sends it as JSON in each place", async () => {
    const get = taking(
      parameter("key", "path", json(array(integer))),
      parameter("where", "query", json(object({ "a-b": string }))),
      parameter("word", "query", json(string)),
      parameter("Api-Arg", "header", json(object({ path: string }))),
      parameter("prefs", "cookie", json(array(string))),
    );
    await using served = await serveGenerated(api({ "/items/{key}": { get } }), () => "ok");
    const { line, headers } = await served.call(
      '{ item(key: [1, 2], where: { aB: "c" }, word: "w", apiArg: { path: "/é" }, prefs: ["a;b"]) }',
    );
    expect(decodeURIComponent(line)).toBe('GET /items/[1,2]?where={"a-b":"c"}&word="w"');
    expect(headers).toMatchObject({ "api-arg": '{"path":"/\\u00e9"}', cookie: "prefs=%5B%22a%3Bb%22%5D" });
    expect([(await served.call("{ item(key: []) }")).line, served.lines]).toEqual(["GET /items/%5B%5D", []]);
  });

  it.each(["application/x-www-form-urlencoded", "multipart/form-data"])("follows the encoding of %s", async (type) => {
    const schema = object({ ids: array(integer), meta: object({ a: string }), tags: array(string) });
    const encoding = {
      ids: { explode: false },
      meta: { style: "deepObject" },
      tags: { contentType: "application/json" },
    };
    const post = { requestBody: { content: { [type]: { schema, encoding } } } };
    await using served = await serveGenerated(api({ "/form": { post } }), () => "ok");
    const { body, headers } = await served.call(
      'mutation { postForm(input: { ids: [1, 2], meta: { a: "b+ é" }, tags: ["x"] }) }',
    );
    expect([
      ...(await new Response(body, { headers: { "content-type": headers["content-type"] } }).formData()),
    ]).toEqual([
      ["ids", "1,2"],
      ["meta[a]", "b+ é"],
      ["tags", '["x"]'],
    ]);
  });

  it("keeps the spelling of YAML numbers that are text, and fills in a parameter that has one value", async () => {
    const { text } = await checked(`openapi: 3.0.3
info: { title: Shop, version: 1.10 }
servers: [{ url: "https://example.com/{v}", variables: { v: { default: 2.0 } } }]
paths:
  /a:
    get:
      parameters:
        - { name: api-version, in: query, required: true, schema: { type: string, enum: [1.0] } }
        - { name: agent, in: query, required: true, deprecated: true, schema: { type: string, enum: [007, 1.10] } }
`);
    for (const piece of ["# Shop (1.10)", "example.com/2.0", 'apiVersion: String! = "1.0"', '"007"', '"1.10"'])
      expect(text).toContain(piece);
    expect(text).toContain('"Deprecated."\n    agent: AAgent!');
  });
});

describe("replies", () => {
  it("reads nested discriminators", async () => {
    const choice = (propertyName, mapping) => ({
      oneOf: Object.values(mapping).map(ref),
      discriminator: { propertyName, mapping },
    });
    const tags = { kind: string, species: string };
    const schemas = {
      Cat: object({ ...tags, lives: integer }),
      Dog: object(tags),
      Car: object(tags),
      ByKind: choice("kind", { cat: "Cat", dog: "Dog" }),
      BySpecies: choice("species", { cat: "Cat", dog: "Dog" }),
      Same: { oneOf: [ref("ByKind"), ref("Car")], discriminator: { propertyName: "kind" } },
      Other: choice("kind", { pet: "BySpecies", car: "Car" }),
    };
    const paths = { "/same": { get: returns(ref("Same")) }, "/other": { get: returns(ref("Other")) } };
    await using served = await serveGenerated(api(paths, schemas), {
      "/same": { kind: "cat", lives: 9 },
      "/other": { kind: "pet", species: "cat", lives: 8 },
    });
    expect(await served.query("{ same { ... on Cat { lives } } other { species lives } }")).toEqual({
      data: { same: { lives: 9 }, other: { species: "cat", lives: 8 } },
    });
  });

  it("takes the type from the first success, and never from the error beside a redirect", async () => {
    const other = json(object({ message: string }));
    const { text, lines } = await checked(
      api({
        "/report": { get: { responses: { 200: { content: { "text/csv": {} } }, 202: other } } },
        "/pdf": { get: { responses: { 200: { content: { "application/pdf": {} } }, 202: other } } },
        "/state": { get: { responses: { 200: { content: { "*/*": { schema: { enum: ["ON", "OFF"] } } } } } } },
        "/login": { post: { responses: { 303: {}, default: other } } },
      }),
    );
    expect(text.match(/(?<=^ {2})\w+: \w+(?= @http)/gm)).toEqual([
      "report: String",
      "state: StateResult",
      "postLogin: Boolean",
    ]);
    expect(lines).toEqual(["skipped GET /pdf: it downloads a file (application/pdf)"]);
  });

  it("widens an integer by any of its bounds or examples", async () => {
    const reply = object({
      a: { ...integer, minimum: 0, maximum: 2 ** 64 },
      b: { ...integer, minimum: 0, maximum: 2 ** 63 },
      c: { ...integer, exclusiveMaximum: 1e10 },
      d: { ...integer, examples: [1.7e12] },
    });
    expect((await checked(api({ "/x": { get: returns(reply) } }))).text).toContain(
      "a: UInt64\n  b: Int64\n  c: Int64\n  d: Int64",
    );
  });

  it("warns that a YAML file may be cut short where one reference leads past its end", async () => {
    const { lines } = await checked(`openapi: 3.1.0
paths: { /a: { post: ${JSON.stringify(takes(ref("B")))} } }
components: { schemas: { A: { type: string } } }
`);
    expect(lines[0]).toContain("it ends without #/components/schemas/B, so it may be cut short");
  });
});

it("makes a gateway that answers as GQLForge's own REST routes do", async () => {
  await using upstream = await startUpstream({
    "/find": ({ body }) => ({ sent: body, size: "9007199254740993", pet: { __typename: "Cat", lives: 9 } }),
  });
  await using first = await startGateway(`
    schema @upstream(baseURL: "${upstream.url}") { query: Query }
    type Query {
      find(where: [WhereInput!], tags: [String!], extra: JSON, role: Role = ADMIN): Found
        @http(path: "/find", method: POST, body: "{{.args}}") @rest(path: "/api/find")
    }
    input WhereInput { name: String, or: [WhereInput!] }
    enum Role { ADMIN USER }
    type Found { sent: String!, size: Int64 @deprecated(reason: "Gone."), pet: Pet }
    union Pet = Cat | Dog
    type Cat { lives: Int }
    type Dog { bark: String }`);
  const { text, lines } = await generateFrom(`${first.url}/openapi.json`);
  await using second = await startGateway(text);
  const query = `{ find(where: [{ or: [{ name: "a&b" }] }], tags: ["x,y"], extra: "5") {
    sent size pet { __typename ... on Cat { lives } } } }`;
  const direct = await first.query(query);
  expect(direct.data.find.pet.lives).toBe(9);
  expect(await second.query(query)).toEqual(direct);
  expect(text).toContain("type Cat {\n  lives: Int\n}");
  expect(text).toContain("size: String @deprecated");
  expect(lines).toEqual(["json find(extra:): the spec gives it no type"]);
});

it("does not read a description's Markdown as YAML", async () => {
  const info = { description: { $ref: "intro.md" } };
  const spec = api({ "/x": { get: returns(object({ description: { $ref: "text.json" } })) } }, {}, { info });
  const { text } = await checked(spec, { "intro.md": "# Hi\n\n* Note: a: b\n", "text.json": string });
  expect(text).toContain("description: String");
});

it("keeps the query of a base URL on every call", async () => {
  await using upstream = await startUpstream(() => "ok");
  const spec = api({ "/a": { get: taking(parameter("q", "query")) } });
  await using gateway = await startGateway((await checked(spec, {}, { baseUrl: `${upstream.url}/v1?k=1` })).text);
  await gateway.query('{ a(q: "x") }');
  expect(upstream.requests).toEqual(["GET /v1/a?k=1&q=x"]);
});
