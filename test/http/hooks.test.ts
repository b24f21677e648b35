import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { startBoth } from "./support.js";

const script = `
function sign({request}) { request.headers["X-Signed"] = request.method + " " + request.uri.path; return {request}; }
function move({request}) { request.uri.path = "/moved here"; request.uri.query.b = "x&y"; return {request}; }
function answer({request}) { return {response: {status: Number(request.uri.query.status), headers: {}, body: JSON.stringify(request.uri.scheme)}}; }
function nonsense() { return {other: 1}; }
function shout(body) { return JSON.stringify({loud: JSON.parse(body).toUpperCase()}); }`;

describe("request hooks", () => {
  let both: Awaited<ReturnType<typeof startBoth>>;
  beforeAll(async () => {
    both = await startBoth(
      `type Query {
        signed: String @http(path: "/signed?a=1,2&a=3")
        moved: String @http(path: "/old?a=1&a=2", onRequest: "move")
        answered(status: Int): String @http(path: "/never?status={{.args.status}}", onRequest: "answer")
        broken: String @http(path: "/never", onRequest: "nonsense")
        loud: String @http(path: "/quiet", onResponseBody: "shout", select: "{{.loud}}")
      }`,
      ({ url }) => url,
      { upstream: 'onRequest: "sign"', schema: '@link(type: Script, src: "hooks.js")', files: { "hooks.js": script } },
    );
  });
  afterAll(() => both[Symbol.asyncDispose]());

  it("lets the onRequest of @upstream change every call that names none", async () => {
    expect(await both.query("{ signed }")).toEqual({ data: { signed: "/signed?a=1,2&a=3" } });
    expect(both.upstream.received.at(-1)?.headers["x-signed"]).toBe("GET /signed");
  });

  it("encodes the path and query that a hook gives", async () => {
    expect(await both.query("{ moved }")).toEqual({ data: { moved: "/moved%20here?a=1&a=2&b=x%26y" } });
  });

  it("lets a hook answer in the upstream's place", async () => {
    const { data, errors } = await both.query("{ ok: answered(status: 200) refused: answered(status: 403) }");
    expect(data).toEqual({ ok: "Http", refused: null });
    expect(errors[0].extensions.status).toBe(403);
    expect(both.upstream.requests.join()).not.toContain("never");
  });

  it("says what is wrong with a hook's result", async () => {
    expect((await both.query("{ broken }")).errors[0].message).toContain("neither a request nor a response");
  });

  it("runs onResponseBody before select", async () => {
    expect(await both.query("{ loud }")).toEqual({ data: { loud: "/QUIET" } });
  });
});
