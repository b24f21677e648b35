import { describe, expect, it } from "vitest";
import { serve } from "./serve.js";

describe("@expr", () => {
  it("keeps the type of a lone template, and prints values inside text", async () => {
    await using app = await serve(
      `type Query { echo(list: [Int], any: JSON): JSON @expr(body: {
        same: "{{args.list}}", first: "{{ .args.list.0 }}", text: "<{{.args.list}}|{{.args.any.gone}}>", deep: "{{.args.any.a.b}}"
        header: "{{.headers.X-User}}", var: "{{.vars.region}}", braces: "{{1,2}}"
      }) }`,
      {},
      '@server(vars: [{key: "region", value: "eu"}])',
    );
    const { data } = await app.query(
      "{ echo(list: [1, 2], any: {a: {b: true}}) }",
      {},
      { "x-user": "{{.vars.region}}" },
    );
    expect(data.echo).toEqual({
      same: [1, 2],
      first: 1,
      text: "<[1,2]|>",
      deep: true,
      header: "{{.vars.region}}",
      var: "eu",
      braces: "{{1,2}}",
    });
  });

  it("keeps the digits of long numbers", async () => {
    await using app = await serve(`type Query {
      json: JSON @expr(body: [12345678901234567890, 0.12345678901234567890]) id: Int64 @expr(body: 9007199254740993)
    }`);
    expect(await app.queryText("{ json id }")).toBe(
      '{"data":{"json":[12345678901234567890,0.12345678901234567890],"id":"9007199254740993"}}',
    );
  });
});

describe("a field that only groups others", () => {
  it("needs no resolver, and may lead back to Query", async () => {
    await using app = await serve(`
      type Query { tools: Tools } type Tools { one: Int @expr(body: 1) }
      type Mutation { save: Saved @expr(body: {ok: true}) } type Saved { ok: Boolean query: Query }`);
    expect((await app.query("mutation { save { query { tools { one } } } }")).data.save.query.tools.one).toBe(1);
  });

  it("is not one if its fields read the upstream's object", async () => {
    await using app = await serve(`
      type Query { user: User @expr(body: {geo: {lat: 5}}) } type User { id: Int geo: Geo }
      type Geo { lat: String @expr(body: "{{.value.lat}}°") }`);
    expect((await app.query("{ user { geo { lat } } }")).data.user.geo.lat).toBe("5°");
  });
});

describe("several resolvers on a field", () => {
  const routes = { "/a": { name: "a", tags: [1], in: { a: 1 } }, "/b": { name: null, tags: [2], in: { b: 2 } } };

  it("are deep-merged in order", async () => {
    await using app = await serve(
      'type Query { x: JSON @http(url: "/a") @http(url: "/b") @expr(body: {in: {a: 3}}) }',
      routes,
    );
    expect((await app.query("{ x }")).data.x).toEqual({ name: "a", tags: [1, 2], in: { a: 3, b: 2 } });
  });

  it("fail together, and a mutation stops at the first failure", async () => {
    const field = 'x: JSON @http(url: "/gone") @http(url: "/a")';
    await using app = await serve(`type Query { ${field} } type Mutation { ${field} }`, routes);
    expect(await app.query("mutation { x }")).toMatchObject({ data: { x: null }, errors: [{ path: ["x"] }] });
    expect(app.upstream.requests).toEqual(["GET /gone"]);
    expect(await app.query("{ x }")).toMatchObject({ data: { x: null }, errors: [{ path: ["x"] }] });
  });
});

describe("built-in scalars", () => {
  it("accept their own values and refuse others", async () => {
    const cases = [
      ["Int8", "-128", "128"],
      ["UInt32", "4294967295", "-1"],
      ["Int64", '"-9223372036854775808"', '"9223372036854775808"'],
      ["UInt128", '"340282366920938463463374607431768211455"', '"1.5"'],
      ["Date", '"2024-02-29"', '"2023-02-29"'],
      ["DateTime", '"2024-02-29T23:59:59.123456Z"', '"2024-02-29T25:00:00Z"'],
      ["Email", '"a@b.example"', '"a.example"'],
      ["PhoneNumber", '"+44 20 7946 0000"', '"call me"'],
      ["Url", '"urn:x"', '"/path"'],
      ["Bytes", '"aGk="', "5"],
    ];
    await using app = await serve(
      `type Query { ${cases.map(([type]) => `of${type}(x: ${type}): ${type} @expr(body: "{{.args.x}}")`).join("\n")} }`,
    );
    for (const [type, good, bad] of cases) {
      expect(await app.queryText(`{ x: of${type}(x: ${good}) }`)).toBe(`{"data":{"x":${good}}}`);
      expect((await app.query(`{ of${type}(x: ${bad}) }`)).errors?.[0].message).toContain(`${type} cannot represent`);
    }
  });

  it("give way to a scalar of the same name that is @opaque", async () => {
    await using app = await serve(`scalar Date @opaque
      type Query { epoch: Date @expr(body: 0) echo(x: Date): Date @expr(body: "{{.args.x}}") }`);
    expect(await app.query("{ epoch echo(x: 17) }")).toEqual({ data: { epoch: 0, echo: 17 } });
  });
});

it("reads JSON text with templates as the structure that it spells, unless the field is a string", async () => {
  const body = '@expr(body: """{"name": "{{.args.s}}", "ids": [{{.args.n}}, 2]}""")';
  await using app = await serve(`type Thing { name: String ids: [Int] }
    type Query { thing(s: String, n: Int): Thing ${body} json(s: String, n: Int): JSON ${body} text(s: String, n: Int): String ${body} }`);
  const args = '(s: "a\\"b", n: 1)';
  const value = { name: 'a"b', ids: [1, 2] };
  expect(await app.query(`{ thing${args} { name ids } json${args} text${args} }`)).toEqual({
    data: { thing: value, json: value, text: '{"name": "a"b", "ids": [1, 2]}' },
  });
});

it("keeps a declared scalar that no field uses, even under a built-in's name", async () => {
  await using app = await serve("scalar Date type Query { one: Int @expr(body: 1) }");
  const { data } = await app.query('{ date: __type(name: "Date") { kind } email: __type(name: "Email") { kind } }');
  expect(data).toEqual({ date: { kind: "SCALAR" }, email: null });
});
