import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { compileConfig } from "../support/compile.js";
import { startGateway } from "../support/gateway.js";

const SCRIPT = `
function greet(parent, { args, headers }) { return JSON.stringify(args.word + " " + JSON.parse(parent).name + headers["x-end"]); }
function same(parent) { return parent; }
async function later() { return JSON.stringify(await Promise.resolve(7)); }
function talk() { console.log("seen", { a: 1 }); return "true"; }
function host() { return JSON.stringify([typeof process, typeof require, typeof fetch, typeof setTimeout, typeof std, typeof os]); }
function fail() { throw new Error("no luck"); }
function prose() { return "not json"; }
function spin() { for (;;) { try { for (;;); } catch {} } }
function recurse() { return recurse() + 1; }
const kept = [];
const table = new Map([["calls", 0]]);
function remember(_, { headers }) {
  const before = [globalThis.last, Object.prototype.last, table.get("calls")];
  last = Object.prototype.last = headers["x-user"];
  table.set("calls", 1);
  return before;
}
const dice = () => Math.random();
function hoard() { for (;;) kept.push(new Uint8Array(1 << 20)); }
function crumbs() { for (;;) kept.push({ a: [kept.length] }); }
`;
const FUNCTIONS = ["later", "talk", "host", "fail", "prose", "spin", "recurse", "hoard", "crumbs", "remember", "dice"];
const config = ({ timeout = 20_000, meta = "" }, script = SCRIPT, fields = FUNCTIONS) => ({
  "app.graphql": `schema @server(script: {timeout: ${timeout}}) @link(type: Script, src: "script.js", meta: {${meta}}) { query: Query }
    type Query {
      users: [User] @expr(body: [{name: "Ada", id: 9007199254740993}, {name: "Bo"}])
      ${fields.map((name) => `${name}: JSON @js(name: "${name}")`).join("\n")}
    }
    type User { name: String ${script === SCRIPT ? 'greeting(word: String): String @js(name: "greet") all: JSON @js(name: "same")' : ""} }`,
  "script.js": script,
});

describe("a script", () => {
  let gateway: Awaited<ReturnType<typeof startGateway>>;
  beforeAll(async () => {
    gateway = await startGateway(config({ meta: "memory: 16" }));
  });
  afterAll(() => gateway[Symbol.asyncDispose]());

  it("gets the parent as JSON text, then the arguments and headers", async () => {
    expect((await gateway.query('{ users { greeting(word: "Hi") } later }', {}, { "x-end": "!" })).data).toEqual({
      users: [{ greeting: "Hi Ada!" }, { greeting: "Hi Bo!" }],
      later: 7,
    });
    expect(await gateway.queryText("{ users { all } }")).toContain("9007199254740993");
  });

  it("has console.log and nothing else of the host", async () => {
    expect((await gateway.query("{ talk host }")).data).toEqual({ talk: true, host: Array(6).fill("undefined") });
    expect(gateway.logs).toContainEqual(expect.objectContaining({ msg: 'seen {"a":1}' }));
  });

  it("keeps nothing of one call for the next, yet gives each its own random numbers", async () => {
    const ask = async (user: string) => (await gateway.query("{ remember dice }", {}, { "x-user": user })).data;
    const [ada, bo] = [await ask("ada"), await ask("bo")];
    expect(bo.remember).toEqual([null, null, 0]);
    expect(bo.dice).not.toBe(ada.dice);
  });

  it("answers at once after one memory limit after another", async () => {
    const { data, errors } = await gateway.query("{ a: hoard b: crumbs c: hoard later }");
    expect(errors.map(({ extensions }) => extensions.limit)).toEqual(["memory", "memory", "memory"]);
    expect(data.later).toBe(7);
  });

  it.each([
    ["fail", 'The function "fail" failed: no luck'],
    ["prose", "not JSON"],
    ["recurse", "stack overflow"],
    ["hoard", "memory limit of 16 MB"],
    ["crumbs", "memory limit of 16 MB"],
  ])("fails only the field that calls %s, and works again afterwards", async (name, message) => {
    const { data, errors } = await gateway.query(`{ ${name} later }`);
    expect(errors).toMatchObject([{ path: [name], message: expect.stringContaining(message) }]);
    expect(data).toEqual({ [name]: null, later: 7 });
    expect(errors[0].message).not.toContain("script.js");
  });
});

it("stops a function at the time limit, even one that catches, and then serves again", async () => {
  await using gateway = await startGateway(config({ timeout: 300 }));
  expect((await gateway.query("{ spin }")).errors[0].message).toContain("time limit of 300 ms");
  expect(await gateway.query("{ later }")).toEqual({ data: { later: 7 } });
});

it.each([
  [
    "an unknown function",
    config({}, "function later() {}", ["latter"]),
    { code: "unknown-function", hint: 'Did you mean "later"?' },
  ],
  ["bad syntax", config({}, "\nfunction (", ["a"]), { code: "invalid-script", at: { file: "script.js", line: 2 } }],
  ["a top level that never ends", config({}, "for (;;);", ["a"]), { code: "invalid-script" }],
  ["an unknown option", config({ meta: "memry: 1" }), { code: "unknown-link-option", hint: 'Did you mean "memory"?' }],
  ["@js with no script", 'schema { query: Query } type Query { a: Int @js(name: "a") }', { code: "missing-script" }],
])("check refuses %s", async (_, files, error) => {
  expect((await compileConfig(files)).errors).toMatchObject([error]);
});
