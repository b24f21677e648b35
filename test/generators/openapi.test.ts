import { describe, expect, it } from "vitest";
import { subscribe } from "../grpc/subscribe.js";
import { compileConfig } from "../support/compile.js";
import { serveGenerated } from "../support/generate.js";
import { api, array, checked, integer, object, ref, returns, string, takes } from "./openapi-specs.js";

describe("fields", () => {
  it("writes a whole config for the simplest spec", async () => {
    const get = { parameters: [{ name: "id", in: "path", required: true, schema: integer }], ...returns(ref("User")) };
    const User = {
      ...object({ id: integer, name: { ...string, description: "As shown." } }, ["id"]),
      description: "A person.",
    };
    const { text, notes, mapped } = await checked(api({ "/users/{id}": { get } }, { User }));
    expect(text).toBe(`schema @server(port: 8000) @upstream(baseURL: "https://api.example.com") {
  query: Query
}

type Query {
  user(id: Int!): User @http(path: "/users/{{.args.id}}")
}

"A person."
type User {
  id: Int!
  "As shown."
  name: String
}
`);
    expect({ notes, mapped }).toEqual({ notes: [], mapped: { count: 1, total: 1, unit: "operation" } });
  });

  it("names fields by id, else by path, and loses none to a clash", async () => {
    const op = (operationId) => ({ operationId, ...returns(string) });
    const { text } = await checked(
      api({
        "/v1/users": { get: op(), post: op() },
        "/v1/users/{id}": { get: op(), put: op(), patch: op(), delete: op() },
        "/v1/users/{id}/posts": { get: op() },
        "/me": { get: op("user") },
        "/a": { get: op("list-all") },
        "/b": { get: op("listAll") },
        "/c": { get: op("listAll") },
      }),
    );
    expect([...text.matchAll(/^ {2}(\w+).*@http/gm)].map(([, name]) => name).join(" ")).toBe(
      "users userById userPosts user listAllA listAll listAllC createUser updateUser patchUser deleteUser",
    );
  });

  it("keeps awkward descriptions and deprecations", async () => {
    const description = 'Says """hi""" \\ {{.env.X}}\r\nends in "';
    const parameters = [
      { name: "a", in: "query", deprecated: true, schema: { ...integer, default: 20 } },
      { name: "b", in: "query", deprecated: true, required: true, schema: string },
    ];
    const get = {
      description,
      deprecated: true,
      parameters,
      ...returns(object({ old: { ...string, deprecated: true } })),
    };
    const { text } = await checked(api({ "/x": { get } }));
    const { blueprint } = await compileConfig(text);
    const [field] = blueprint.schema.types.get("Query").fields;
    expect(field).toMatchObject({ description: description.replace("\r", ""), deprecationReason: expect.any(String) });
    expect(text).toContain('"Defaults to `20`."\n    a: Int @deprecated');
    expect(text).toContain("old: String @deprecated");
  });

  it("names what it skips, and still has a query", async () => {
    const binary = { ...string, format: "binary" };
    const { lines, mapped, text } = await checked(
      api({
        "/up": { post: { requestBody: { content: { "multipart/form-data": { schema: object({ file: binary }) } } } } },
        "/down": { get: { responses: { 200: { content: { "image/png": { schema: binary } } } } } },
      }),
    );
    expect(lines).toEqual([
      "skipped POST /up: it uploads a file (multipart/form-data)",
      "skipped GET /down: it downloads a file (image/png)",
    ]);
    expect(mapped).toMatchObject({ count: 0, total: 2 });
    expect(text).toContain("ready: Boolean! @expr(body: true)");
  });

  it("chooses operations by name, path or tag, and refuses a pattern that matches nothing", async () => {
    const spec = api({ "/a": { get: { tags: ["Pets"] } }, "/admin/b": { get: { tags: ["Pets"] } }, "/c": { get: {} } });
    const { text, mapped } = await checked(spec, {}, { include: ["pets"], exclude: ["/admin/*"] });
    expect([mapped.total, text.includes('"/a"')]).toEqual([1, true]);
    await expect(checked(spec, {}, { include: ["pest"] })).rejects.toThrow('--include "pest" matches nothing.');
  });
});

describe("servers", () => {
  const paths = { "/x": { get: returns(string) } };

  it("fills variables, and gives an operation its own server", async () => {
    const servers = [
      { url: "https://{region}.example.com/{v}/", variables: { region: { default: "eu" }, v: { enum: ["v2"] } } },
    ];
    const own = { get: { servers: [{ url: "https://files.example.com" }], ...returns(string) } };
    const { text } = await checked(api({ ...paths, "/y": own }, {}, { servers }));
    expect(text).toContain('baseURL: "https://eu.example.com/v2"');
    expect(text).toContain('@http(url: "https://files.example.com/y")');
  });

  it("writes a placeholder and points to --base-url when there is no usable server", async () => {
    const { text, lines } = await checked(api(paths, {}, { servers: [{ url: "/api/v3" }] }));
    expect(text).toContain('baseURL: "https://upstream.invalid/api/v3"');
    expect(lines).toEqual([expect.stringContaining("--base-url")]);
  });
});

describe("types", () => {
  const typeOf = async (schemas) => (await checked(api({ "/x": { get: returns(ref("A")) } }, schemas))).text;

  it("reads nullable in each spelling", async () => {
    const properties = {
      plain: string,
      a: { ...string, nullable: true },
      b: { ...string, "x-nullable": true },
      c: { type: ["string", "null"] },
      d: { oneOf: [{ type: "null" }, string] },
      e: { anyOf: [ref("B"), { type: "null" }] },
      f: { allOf: [ref("B")], nullable: true },
      g: { enum: ["x", "y", null] },
      h: array({ ...integer, nullable: true }),
    };
    const text = await typeOf({ A: object(properties, Object.keys(properties)), B: object({ id: integer }) });
    expect(text).toContain(
      "plain: String!\n  a: String\n  b: String\n  c: String\n  d: String\n  e: B\n  f: B\n  g: AG\n  h: [Int]!\n",
    );
  });

  it("merges allOf deeply", async () => {
    const text = await typeOf({
      Base: object({ id: integer, meta: object({ a: string }) }),
      A: { allOf: [ref("Base"), object({ meta: object({ b: string }, ["a"]) }), { required: ["id"] }] },
    });
    expect(text).toContain("type A {\n  id: Int!\n  meta: AMeta\n}");
    expect(text).toMatch(/type AMeta \{\n {2}(a: String!\n {2}b: String|b: String\n {2}a: String!)\n\}/);
  });

  it("ends on every kind of cycle", async () => {
    const schemas = {
      A: object({ self: ref("A"), list: ref("List"), loop: ref("Loop"), either: ref("Either") }, ["self"]),
      List: array(ref("List")),
      Loop: ref("Loop"),
      Either: { oneOf: [object({ next: ref("Either") }), object({ next: ref("A") }), ref("Either")] },
    };
    const { text } = await checked(api({ "/x": { post: { ...takes(ref("A")), ...returns(ref("A")) } } }, schemas));
    expect(text).toContain("type A {\n  self: A!\n  list: [JSON!]\n  loop: JSON\n");
    expect(text).toContain("input AInput {\n  self: AInput\n");
  });

  it("keeps clear of built-in names and of the spec's own", async () => {
    const one = object({ id: integer });
    const A = object({
      date: ref("Date"),
      q: ref("Query"),
      b: one,
      c: ref("AB"),
      d: ref("x.v1.Pod"),
      e: ref("x.v2.Pod"),
    });
    const text = await typeOf({ A, Date: one, Query: one, AB: one, "x.v1.Pod": one, "x.v2.Pod": one });
    expect(text).toContain("date: DateType\n  q: QueryType\n  b: ABObject\n  c: AB\n  d: V1Pod\n  e: V2Pod\n");
  });

  it("follows references across files, and degrades only the type whose reference dangles", async () => {
    const { text, lines } = await checked(api({ "/pets": { $ref: "paths/pets.yaml" } }), {
      "paths/pets.yaml":
        "get:\n  responses:\n    200:\n      content:\n        application/json:\n          schema: { $ref: '../my%20types/pet.json' }",
      "my types/pet.json": object({
        owner: { $ref: "all.yml#/Owner" },
        toy: { $ref: "gone.yaml" },
        age: { $ref: "#/nope" },
      }),
      "my types/all.yml": "Owner:\n  properties:\n    pet: { $ref: pet.json }",
    });
    expect(text).toContain("type Owner {\n  pet: Pet\n}\n\ntype Pet {\n  owner: Owner\n  toy: JSON\n  age: JSON\n}");
    expect(lines).toEqual([
      'json Pet.toy: its $ref "gone.yaml" leads nowhere',
      'json Pet.age: its $ref "#/nope" leads nowhere',
    ]);
  });
});

describe("round trips", () => {
  it("keeps awkward names on the wire in both directions, with readOnly, writeOnly and int64", async () => {
    const Item = object({
      id: { ...integer, format: "int64", readOnly: true },
      secret: { ...string, writeOnly: true },
      "first-name": string,
      firstName: string,
      "+1": integer,
      "-1": integer,
      __v: integer,
      state: { enum: ["in-progress", "done", "2fa", "true", ""] },
      parts: array(object({ "@type": string, size: { ...integer, format: "int64" } })),
    });
    await using served = await serveGenerated(
      api({ "/items": { post: { ...takes(ref("Item")), ...returns(ref("Item")) } } }, { Item }),
      ({ body }, response) => response.end(body.replace("{", '{"id":9007199254740993,')),
    );
    const { data, body } = await served.call(`mutation { createItem(input: {
      secret: "s", firstName2: "a", firstName: "b", plus1: 1, minus1: 2, v: 3, state: in_progress,
      parts: [{ type: "t", size: "9007199254740995" }]
    }) { id firstName2 firstName plus1 minus1 v state parts { type size } } }`);
    expect(body).toBe(
      '{"secret":"s","first-name":"a","firstName":"b","+1":1,"-1":2,"__v":3,"state":"in-progress","parts":[{"@type":"t","size":9007199254740995}]}',
    );
    expect(data.createItem).toEqual({
      ...{ id: "9007199254740993", firstName2: "a", firstName: "b", plus1: 1, minus1: 2, v: 3, state: "in_progress" },
      parts: [{ type: "t", size: "9007199254740995" }],
    });
    expect(served.text).toContain("type Item {\n  id: Int64\n  firstName2");
    expect(served.text).toContain("input ItemInput {\n  secret: String\n");
  });

  it("sends each parameter in its place and style, and nothing for one left out", async () => {
    const colour = object({ R: integer, "g-1": integer });
    const parameters = [
      { name: "item-id", in: "path", style: "matrix", explode: true, schema: array(integer) },
      { name: "tag", in: "query", schema: array(string) },
      { name: "ids", in: "query", explode: false, schema: array(integer) },
      { name: "any", in: "query", style: "pipeDelimited", schema: array(string) },
      { name: "filter", in: "query", style: "deepObject", schema: colour },
      { name: "page[size]", in: "query", schema: integer },
      { name: "sort", in: "query", schema: { enum: ["-date", "date"] } },
      { name: "tag", in: "header", schema: array(string) },
      { name: "X-Colour", in: "header", explode: true, schema: colour },
      { name: "session", in: "cookie", schema: string },
    ];
    await using served = await serveGenerated(
      api({ "/items/{item-id}": { get: { parameters, ...returns(string) } } }),
      () => "ok",
    );
    const all =
      await served.call(`{ item(itemId: [1, 2], tag: ["a", "b"], ids: [3, 4], any: ["x", "y"], filter: { g1: 5 },
      pageSize: 0, sort: minus_date, tagHeader: ["h", "i"], xColour: { R: 1, g1: 2 }, session: "s") }`);
    expect(decodeURIComponent(all.line)).toBe(
      "GET /items/;item-id=1;item-id=2?tag=a&tag=b&ids=3,4&any=x|y&filter[g-1]=5&page[size]=0&sort=-date",
    );
    expect(all.headers).toMatchObject({ tag: "h,i", "x-colour": "R=1,g-1=2", cookie: "session=s" });
    const none = await served.call("{ item(itemId: [1]) }");
    expect([none.line, none.headers.tag, none.headers.cookie]).toEqual(["GET /items/;item-id=1", undefined, undefined]);
  });

  it("sends forms, text and other JSON types, and reads text and 204", async () => {
    const body = (type, schema, more) => ({
      requestBody: { content: { [type]: { schema, ...more } } },
      responses: { 204: {} },
    });
    const form = object({ "user name": string, tags: array(string) });
    const paths = {
      "/form": { post: body("application/x-www-form-urlencoded", form, { encoding: { tags: { explode: false } } }) },
      "/parts": { post: body("multipart/form-data", form) },
      "/note": {
        put: body("text/markdown", string),
        patch: body("application/merge-patch+json", object({ a: string })),
      },
      "/csv": { get: { responses: { 200: { content: { "text/csv": {} } } } } },
    };
    await using served = await serveGenerated(api(paths), ({ path }, response) =>
      path === "/csv" ? response.end("1,2") : response.writeHead(204).end(),
    );
    const sent = await served.call('mutation { postForm(input: { userName: "a&b", tags: ["x", "y"] }) }');
    expect([sent.data.postForm, ...new URLSearchParams(sent.body)]).toEqual([
      true,
      ["user name", "a&b"],
      ["tags", "x,y"],
    ]);
    const parts = await served.call('mutation { createPart(input: { userName: "a", tags: ["x", "y"] }) }');
    const received = await new Response(parts.body, {
      headers: { "content-type": parts.headers["content-type"] },
    }).formData();
    expect([...received]).toEqual([
      ["user name", "a"],
      ["tags", "x"],
      ["tags", "y"],
    ]);
    expect(await served.call('mutation { updateNote(input: "# Hi") }')).toMatchObject({
      body: "# Hi",
      headers: { "content-type": "text/markdown" },
    });
    expect(await served.call("mutation { patchNote(input: { a: null }) }")).toMatchObject({
      body: '{"a":null}',
      headers: { "content-type": "application/merge-patch+json" },
    });
    expect(await served.call("{ csv }")).toMatchObject({ data: { csv: "1,2" }, headers: { accept: "text/csv" } });
  });

  it("tells alternatives apart by a discriminator, by inheritance or by a constant, and merges the rest", async () => {
    const schemas = {
      Cat: object({ "pet-type": string, lives: integer }),
      Dog: object({ "pet-type": string, bark: string }),
      Pet: {
        oneOf: [ref("Cat"), ref("Dog")],
        discriminator: { propertyName: "pet-type", mapping: { cat: "Cat", kitten: "#/components/schemas/Cat" } },
      },
      Vehicle: { ...object({ kind: string }), discriminator: { propertyName: "kind" } },
      Bike: { allOf: [ref("Vehicle"), object({ gears: integer })] },
      Shape: {
        oneOf: [object({ is: { const: "dot" } }, ["is"]), object({ is: { const: "box" }, side: integer }, ["is"])],
      },
      Loose: { anyOf: [object({ id: integer, a: string }, ["id", "a"]), object({ id: integer, b: string }, ["id"])] },
      All: object({
        pets: array(ref("Pet")),
        vehicles: array(ref("Vehicle")),
        shape: ref("Shape"),
        loose: ref("Loose"),
      }),
    };
    const reply = {
      pets: [
        { "pet-type": "kitten", lives: 9 },
        { "pet-type": "Dog", bark: "woof" },
      ],
      vehicles: [{ kind: "Bike", gears: 3 }, { kind: "Vehicle" }],
      shape: { is: "box", side: 2 },
      loose: { id: 1, b: "b" },
    };
    const post = { ...takes(ref("Pet")), ...returns(ref("All")) };
    await using served = await serveGenerated(api({ "/pets": { post } }, schemas), () => reply);
    const { data, body } = await served.call(`mutation { createPet(input: { petType: kitten, lives: 9 }) {
      pets { ... on Cat { lives } ... on Dog { bark } } vehicles { __typename ... on Bike { gears } }
      shape { ... on ShapeBox { side } } loose { id a b } } }`);
    expect(body).toBe('{"pet-type":"kitten","lives":9}');
    expect(data.createPet).toEqual({
      pets: [{ lives: 9 }, { bark: "woof" }],
      vehicles: [{ __typename: "Bike", gears: 3 }, { __typename: "BaseVehicle" }],
      shape: { side: 2 },
      loose: { id: 1, a: null, b: "b" },
    });
  });

  it("makes a subscription of an event stream", async () => {
    const responses = { 200: { content: { "text/event-stream": { schema: object({ "at-n": integer }) } } } };
    await using served = await serveGenerated(api({ "/ticks": { get: { responses } } }), (_, response) =>
      response.writeHead(200, { "content-type": "text/event-stream" }).end('data: {"at-n":1}\n\n'),
    );
    await using feed = subscribe(served.url, "subscription { ticks { atN } }");
    await expect.poll(() => feed.events[0]).toEqual({ data: { ticks: { atN: 1 } } });
  });

  it("takes every credential from the client's headers", async () => {
    const securitySchemes = {
      bearer: { type: "http", scheme: "bearer" },
      key: { type: "apiKey", in: "header", name: "X-Key" },
      query: { type: "apiKey", in: "query", name: "api_key" },
      cookie: { type: "apiKey", in: "cookie", name: "sid" },
    };
    const paths = { "/a": { get: returns(string) }, "/open": { get: { security: [], ...returns(string) } } };
    const security = [{ bearer: [], key: [] }, { query: [] }, { cookie: [] }];
    await using served = await serveGenerated(
      api(paths, {}, { components: { securitySchemes }, security }),
      () => "ok",
    );
    const headers = { authorization: "Bearer t", "x-key": "k", "x-api-key": "q", "x-sid": "c" };
    expect(await served.call("{ a }", {}, headers)).toMatchObject({
      line: "GET /a?api_key=q",
      headers: { authorization: "Bearer t", "x-key": "k", cookie: "sid=c" },
    });
    expect((await served.call("{ a }")).line).toBe("GET /a");
    expect((await served.call("{ open }", {}, headers)).line).toBe("GET /open");
  });

  it("reads Swagger 2.0's bodies, forms and collection formats", async () => {
    const responses = { 200: { schema: { $ref: "#/definitions/Pet" } } };
    const list = (name, where, collectionFormat) => ({ name, in: where, ...array(string), collectionFormat });
    const swagger = {
      swagger: "2.0",
      host: "pets.example.com",
      basePath: "/v1",
      paths: {
        "/pets": {
          get: { parameters: [list("a", "query"), list("b", "query", "multi"), list("c", "query", "ssv")], responses },
          post: { parameters: [{ name: "pet", in: "body", required: true, ...responses[200] }], responses },
          put: { parameters: [{ name: "n", in: "formData", ...integer }, list("t", "formData")], responses },
        },
      },
      definitions: { Pet: object({ name: string }) },
    };
    expect((await checked(swagger)).text).toContain('baseURL: "https://pets.example.com/v1"');
    await using served = await serveGenerated(swagger, () => ({ name: "Rex" }));
    const found = await served.call('{ pets(a: ["1", "2"], b: ["3", "4"], c: ["5", "6"]) { name } }');
    expect(found).toMatchObject({ line: "GET /pets?a=1,2&b=3&b=4&c=5%206", data: { pets: { name: "Rex" } } });
    expect((await served.call('mutation { createPet(input: { name: "Rex" }) { name } }')).body).toBe('{"name":"Rex"}');
    const form = await served.call('mutation { updatePets(input: { n: 1, t: ["a", "b"] }) { name } }');
    expect(decodeURIComponent(form.body)).toBe("n=1&t=a,b");
  });
});
