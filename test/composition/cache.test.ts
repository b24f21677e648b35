import { describe, expect, it } from "vitest";
import { serve } from "./serve.js";

const CACHED = "@cache(maxAge: 600000)";
const ITEM = `type Query { item(id: Int = 1): JSON @http(url: "/{{.args.id}}") ${CACHED} arrived: Int @http(url: "/arrived") }`;

function counter() {
  let calls = 0;
  return () => ++calls;
}

/** An upstream whose items wait until released. A request that also asks for `arrived` is then known to be waiting. */
async function serveHeld() {
  let release: (value: unknown) => void;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  return { ...(await serve(ITEM, { "/1": () => held, "/arrived": 1 })), release };
}

describe("@cache", () => {
  it("keeps a value by its call and its forwarded headers", async () => {
    await using app = await serve(ITEM, counter());
    const ask = async (id, user) => (await app.query(`{ item(id: ${id}) }`, {}, { "x-user": user })).data.item;
    expect([await ask(1, "ann"), await ask(1, "ann"), await ask(2, "ann"), await ask(1, "bo")]).toEqual([1, 1, 2, 3]);
  });

  it("fetches again once maxAge has passed", async () => {
    await using app = await serve('type Query { n: Int @http(url: "/") @cache(maxAge: 20) }', counter());
    await expect.poll(async () => (await app.query("{ n }")).data.n).toBeGreaterThan(1);
  });

  it("on a type, covers its fields and asks a batch only for the missing keys", async () => {
    await using app = await serve(
      `type Query { posts(of: JSON): [Post] @expr(body: "{{.args.of}}") }
      type Post ${CACHED} { by: Int author: JSON @http(url: "/u", query: [{key: "id", value: "{{.value.by}}"}], batchKey: ["id"]) }`,
      ({ query }) => query.getAll("id").map((id) => ({ id })),
    );
    await app.query("{ posts(of: [{by: 1}, {by: 2}]) { author } }");
    const { data } = await app.query("{ posts(of: [{by: 3}, {by: 2}, {by: 3}]) { author } }");
    expect(data.posts.map(({ author }) => author.id)).toEqual(["3", "2", "3"]);
    expect(app.upstream.requests).toEqual(["GET /u?id=1&id=2", "GET /u?id=3"]);
  });

  it("keeps what a @call reads, without caching the field that is called", async () => {
    await using app = await serve(
      `type Query { n: Int @http(url: "/") kept: Int @call(steps: [{query: "n"}]) ${CACHED} }`,
      counter(),
    );
    await app.query("{ kept }");
    expect((await app.query("{ kept n }")).data).toEqual({ kept: 1, n: 2 });
  });

  it("keeps neither errors nor mutations", async () => {
    await using app = await serve(`${ITEM} type Mutation ${CACHED} { save: Int @http(url: "/save") }`, {
      "/save": counter(),
    });
    for (const query of ["{ item }", "{ item }", "mutation { save }", "mutation { save }"]) await app.query(query);
    expect(app.upstream.requests).toEqual(["GET /1", "GET /1", "GET /save", "GET /save"]);
  });

  it("fetches once for concurrent misses, even if the client that started the fetch leaves", async () => {
    await using app = await serveHeld();
    const leaving = new AbortController();
    const first = fetch(`${app.url}/graphql?query={item}`, { signal: leaving.signal }).catch(() => "left");
    await expect.poll(() => app.upstream.requests).toEqual(["GET /1"]);
    const second = app.query("{ item arrived }");
    await expect.poll(() => app.upstream.requests).toContain("GET /arrived");
    leaving.abort();
    expect(await first).toBe("left");
    await app.query("{ arrived }");
    app.release("value");
    expect((await second).data.item).toBe("value");
    expect(app.upstream.requests.filter((request) => request === "GET /1")).toHaveLength(1);
  });

  it("cancels a fetch that nobody waits for, and starts another for the next client", async () => {
    await using app = await serveHeld();
    const leaving = new AbortController();
    void fetch(`${app.url}/graphql?query={item}`, { signal: leaving.signal }).catch(() => {});
    await expect.poll(() => app.upstream.requests).toEqual(["GET /1"]);
    leaving.abort();
    await expect.poll(() => app.upstream.received[0].abandoned).toBe(true);
    app.release("value");
    expect((await app.query("{ item }")).data.item).toBe("value");
  });

  it("drops the least recently used values once it is full", async () => {
    const large = { id: 1, text: "x".repeat(6 << 20) };
    await using app = await serve(`${ITEM.replace("JSON", "Item")} type Item { id: Int }`, () => large);
    for (const id of [1, 2, 3, 4, 5, 6, 6, 2, 1]) await app.query(`{ item(id: ${id}) { id } }`);
    expect(app.upstream.received.map(({ path }) => path).join("")).toBe("/1/2/3/4/5/6/1");
  });
});

it("drops the least recently used value past maxCacheBytes", async () => {
  await using app = await serve(
    'extend schema @upstream(maxCacheBytes: 50000) type Query { page(n: Int): String @http(url: "/{{.args.n}}") @cache(maxAge: 600000) }',
    () => "x".repeat(10_000),
  );
  for (const n of [1, 2, 1, 3, 1, 2]) await app.query(`{ page(n: ${n}) }`);
  expect(app.upstream.received.map(({ path }) => path)).toEqual(["/1", "/2", "/3", "/2"]);
});
