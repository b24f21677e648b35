import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { startBoth } from "./support.js";

const ok = () => "ok";

describe("the URL of an @http call", () => {
  const types = `type Query {
    file(name: String): String @http(path: "/files/{{.args.name}}/raw")
    find(q: String): String @http(url: "/find?fixed=a+b&inUrl={{.args.q}}", query: [{key: "q", value: "{{.args.q}}"}])
  }`;

  it("keeps a path value within its segment and a query value within its parameter", async () => {
    await using both = await startBoth(types, ok);
    const tricky = [
      "a b",
      "a/b",
      "a?b=c",
      "a#b",
      "100%",
      "%2e%2e",
      "../..",
      "é世界🙂",
      "a&b=c+d",
      "//other.test",
      "a\\b",
    ];
    const random = fc.sample(fc.string({ unit: "grapheme", minLength: 3 }), { seed: 4, numRuns: 15 });
    for (const value of [...tricky, ...random]) {
      await both.query("query($v: String) { file(name: $v) }", { v: value });
      await both.query("query($v: String) { find(q: $v) }", { v: value });
      const [file, find] = both.upstream.received.splice(0);
      expect(file.url.split("/").map(decodeURIComponent)).toEqual(["", "files", value, "raw"]);
      expect([...find.query]).toEqual([
        ["fixed", "a b"],
        ["inUrl", value],
        ["q", value],
      ]);
    }
  });

  it("refuses a path value that would name another resource", async () => {
    await using both = await startBoth(types, ok);
    for (const name of ["..", ".", "", null]) {
      const { errors } = await both.query("query($name: String) { file(name: $name) }", { name });
      expect(errors[0].extensions.code).toBe("BAD_USER_INPUT");
    }
    expect(both.upstream.requests).toEqual([]);
  });

  it("gives null, with no call, for a parent that has no value for the path", async () => {
    await using both = await startBoth(
      `type Query { posts: [Post] @http(path: "/posts") }
       type Post { userId: Int user: String @http(path: "/users/{{.value.userId}}") }`,
      { "/posts": [{ userId: null }, { userId: 1 }], "/users/1": "Ada" },
    );
    expect(await both.query("{ posts { user } }")).toEqual({ data: { posts: [{ user: null }, { user: "Ada" }] } });
    expect(both.upstream.requests).toEqual(["GET /posts", "GET /users/1"]);
  });

  it("takes a whole base URL, with its credentials and query, from the environment", async () => {
    await using both = await startBoth(`type Query { a: String @http(path: "/a") }`, ok);
    const base = both.upstream.url.replace("//", "//ada:p%40ss@");
    await both.gateway.swap(`schema @server(vars: [{key: "key", value: "a&b"}]) @upstream(baseURL: "${base}/v1/?t=1") { query: Query }
      type Query {
        a: String @http(path: "a?key={{.vars.key}}")
        b: String @http(url: "{{.env.UPSTREAM}}/b")
      }`);
    await both.query("{ a }");
    await both.query("{ b }");
    expect(both.upstream.requests).toEqual(["GET /v1/a?t=1&key=a%26b", "GET /b"]);
    expect(both.upstream.received.map(({ headers }) => headers.authorization)).toEqual([
      `Basic ${btoa("ada:p@ss")}`,
      undefined,
    ]);
  });

  it("sends a bare key for a missing value, unless the parameter has skipEmpty or a style", async () => {
    await using both = await startBoth(
      `type Query { find(v: String): String @http(path: "/", query: [
        {key: "plain", value: "{{.args.v}}"}
        {key: "skipped", value: "{{.args.v}}", skipEmpty: true}
        {key: "styled", value: "{{.args.v}}", style: FORM}
      ]) }`,
      ok,
    );
    for (const field of ["find", "find(v: null)", 'find(v: "")']) await both.query(`{ ${field} }`);
    expect(both.upstream.requests).toEqual(["GET /?plain", "GET /?plain", "GET /?plain=&styled="]);
  });

  it("writes lists and objects in each OpenAPI style", async () => {
    const inQuery = [
      ["FORM", true, "?c=a&c=b%2C", "?R=1&G=2"],
      ["FORM", false, "?c=a,b%2C", "?c=R,1,G,2"],
      ["SPACE_DELIMITED", false, "?c=a%20b%2C", "?c=R%201%20G%202"],
      ["PIPE_DELIMITED", false, "?c=a%7Cb%2C", "?c=R%7C1%7CG%7C2"],
      ["DEEP_OBJECT", true, "?c%5B0%5D=a&c%5B1%5D=b%2C", "?c%5BR%5D=1&c%5BG%5D=2"],
    ] as const;
    const inPath = [
      ["SIMPLE", false, "a,b%2C", "R,1,G,2"],
      ["SIMPLE", true, "a,b%2C", "R=1,G=2"],
      ["LABEL", false, ".a,b%2C", ".R,1,G,2"],
      ["LABEL", true, ".a.b%2C", ".R=1.G=2"],
      ["MATRIX", false, ";c=a,b%2C", ";c=R,1,G,2"],
      ["MATRIX", true, ";c=a;c=b%2C", ";R=1;G=2"],
    ] as const;
    const directives = [
      ...inQuery.map(
        ([style, explode]) =>
          `path: "/", query: [{key: "c", value: "{{.args.c}}", style: ${style}, explode: ${explode}}]`,
      ),
      ...inPath.map(
        ([style, explode]) => `path: "/{{.args.c}}", pathStyles: [{key: "c", style: ${style}, explode: ${explode}}]`,
      ),
    ];
    const fields = directives.map(
      (each, n) => `l${n}(c: [String]): String @http(${each}) o${n}(c: Color): String @http(${each})`,
    );
    await using both = await startBoth(
      `input Color { R: Int G: Int B: Int } type Query { ${fields.join("\n")} }`,
      ({ url }) => url.slice(1),
    );
    const { data } = await both.query(
      `{ ${fields.map((_, n) => `l${n}(c: ["a", "b,"]) o${n}(c: {R: 1, G: 2})`).join(" ")} }`,
    );
    expect(Object.values(data)).toEqual([...inQuery, ...inPath].flatMap(([, , list, object]) => [list, object]));
  });
});

describe("the headers of an @http call", () => {
  const types = `type Query { get(v: String, tags: [String]): String @http(
    path: "/"
    headers: [{key: "X-Value", value: "v={{.args.v}}"}, {key: "x-tags", value: "{{.args.tags}}"}, {key: "x-role", value: "reader"}]
    cookies: [{key: "v", value: "{{.args.v}}"}, {key: "fixed", value: "YQ=="}]
  ) }`;

  it("refuses a value with a line break", async () => {
    await using both = await startBoth(types, ok);
    const { errors } = await both.query("query($v: String) { get(v: $v) }", { v: "a\r\nx-admin: 1" });
    expect(errors).toMatchObject([
      { message: expect.stringContaining("line break"), extensions: { code: "BAD_USER_INPUT" } },
    ]);
    expect(both.upstream.requests).toEqual([]);
  });

  it("keeps a value within its cookie, and leaves out what has no value", async () => {
    await using both = await startBoth(types, ok);
    await both.query('{ get(v: "a; admin=世", tags: ["x", "y"]) }');
    await both.query("{ get }");
    const [full, empty] = both.upstream.received.map(({ headers }) => headers);
    expect(full).toMatchObject({ cookie: "v=a%3B%20admin=%E4%B8%96; fixed=YQ==", "x-tags": "x,y" });
    expect(Buffer.from(String(full["x-value"]), "latin1").toString()).toBe("v=a; admin=世");
    expect([empty.cookie, empty["x-value"], empty["x-tags"]]).toEqual(["fixed=YQ==", undefined, undefined]);
  });

  it("forwards only allowedHeaders, and never in place of a configured header", async () => {
    await using both = await startBoth(types, ok, {
      upstream: 'allowedHeaders: ["X-Tenant", "x-role", "x-value"], userAgent: "shop/1"',
    });
    await both.query("{ get }", {}, { "x-tenant": "7", "x-role": "admin", "x-value": "mine", "x-other": "1" });
    const [{ headers }] = both.upstream.received;
    expect(headers).toMatchObject({ "x-tenant": "7", "x-role": "reader", "user-agent": "shop/1" });
    expect([headers["x-other"], headers["x-value"]]).toEqual([undefined, undefined]);
  });
});

describe("the body of an @http call", () => {
  async function sent(directive: string, args = 'name: "a\\"&b=é", n: 9007199254740993, tags: ["x", "y"]') {
    await using both = await startBoth(
      `type Query { a: Int @http(path: "/") }
       type Mutation { save(name: String, n: Int64, tags: [String], unset: String): String @http(path: "/", ${directive}) }`,
      ok,
    );
    expect(await both.query(`mutation { save(${args}) }`)).toEqual({ data: { save: "ok" } });
    const [{ method, body, headers }] = both.upstream.received;
    return { method, body, type: headers["content-type"] };
  }
  const object = '{name: "{{.args.name}}", n: "{{.args.n}}", tags: "{{.args.tags}}", unset: "{{.args.unset}}"}';

  it("is JSON that keeps types and digits, without the arguments that were left out", async () => {
    expect(await sent(`method: PUT, body: ${object}`)).toEqual({
      method: "PUT",
      type: "application/json",
      body: '{"name":"a\\"&b=é","n":9007199254740993,"tags":["x","y"]}',
    });
  });

  it("places values into a body that is written as JSON text", async () => {
    const { body } = await sent(
      'method: PATCH, body: """{"a": {{.args.name}}, "b": "<{{.args.name}}>", "n": [{{.args.n}}]}"""',
    );
    expect(body).toBe('{"a":"a\\"&b=é","b":"<a\\"&b=é>","n":[9007199254740993]}');
  });

  it("is a form, from an object or from text", async () => {
    const form = "method: POST, encoding: ApplicationXWwwFormUrlencoded";
    expect(await sent(`${form}, body: ${object}, bodyStyles: [{key: "tags", explode: false}]`)).toMatchObject({
      type: "application/x-www-form-urlencoded",
      body: "name=a%22%26b%3D%C3%A9&n=9007199254740993&tags=x,y",
    });
    expect((await sent(`${form}, body: "grant=a+b&name={{.args.name}}"`)).body).toBe(
      "grant=a%20b&name=a%22%26b%3D%C3%A9",
    );
  });

  it("is a multipart form", async () => {
    const { body, type } = await sent(`method: POST, encoding: MultipartFormData, body: ${object}`);
    const form = await new Response(body, { headers: { "content-type": String(type) } }).formData();
    expect([...form]).toEqual([
      ["name", 'a"&b=é'],
      ["n", "9007199254740993"],
      ["tags", "x"],
      ["tags", "y"],
    ]);
  });

  it("is text, under the content type that the config names", async () => {
    const directive =
      'method: DELETE, encoding: Text, body: "{{.args.name}}", headers: [{key: "Content-Type", value: "text/csv"}]';
    expect(await sent(directive)).toEqual({ method: "DELETE", type: "text/csv", body: 'a"&b=é' });
  });

  it("is absent, with its content type, when its argument is left out", async () => {
    expect(await sent('method: POST, body: "{{.args.unset}}"')).toEqual({ method: "POST", type: undefined, body: "" });
  });
});
