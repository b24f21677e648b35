import { expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { startUpstream } from "../support/upstream.js";

/** The second level is held, so that the first has already answered when later requests arrive. */
async function serveHeld(ownerDirective: string) {
  let release: () => void;
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  const upstream = await startUpstream({
    "/pet": ({ query, headers }) => ({ name: `${query.get("id")} ${headers["x-team"]} ${headers["x-user"]}` }),
    "/owner": () => released.then(() => "Ada"),
  });
  const gateway = await startGateway(`
    schema @upstream(baseURL: "${upstream.url}", allowedHeaders: ["x-team"]) { query: Query }
    type Query {
      pet(id: Int!): Pet @http(path: "/pet?id={{.args.id}}", headers: [{key: "x-user", value: "{{.headers.x-who}}"}], dedupe: true)
    }
    type Pet { name: String owner: String @http(path: "/owner" ${ownerDirective}) }`);
  const ask = (id: number, headers = {}, signal?: AbortSignal) =>
    fetch(`${gateway.url}/graphql?query=query($id:Int!){pet(id:$id){name owner}}&variables={"id":${id}}`, {
      headers: { "x-team": "a", "x-who": "me", ...headers },
      signal,
    }).then(async (response) => (await response.json()).data.pet);
  // An operation keeps its plan from the second time that it is seen. This first time fails on its variable.
  await ask(0.5).catch(() => {});
  const inProgress = async () =>
    Number((await (await fetch(`${gateway.url}/metrics`)).text()).match(/^gqlforge_requests_in_\w+ (\d+)/m)[1]) - 1;
  const calls = (path: string) => upstream.received.filter((request) => request.path === path).length;
  return {
    ask,
    calls,
    inProgress,
    release,
    async [Symbol.asyncDispose]() {
      await gateway[Symbol.asyncDispose]();
      await upstream[Symbol.asyncDispose]();
    },
  };
}

it("shares one response among identical operations whose calls all dedupe, and with no one else", async () => {
  await using api = await serveHeld("dedupe: true");
  const leaving = new AbortController();
  const first = api.ask(1, {}, leaving.signal).catch(() => "left");
  await expect.poll(() => api.calls("/owner")).toBe(1);
  const later = [
    api.ask(1),
    api.ask(1, { "x-other": "b" }),
    api.ask(2),
    api.ask(1, { "x-team": "b" }),
    api.ask(1, { "x-who": "you" }),
    api.ask(1, { authorization: "Bearer another" }),
  ];
  await expect.poll(api.inProgress).toBe(7);
  leaving.abort();
  await expect.poll(api.inProgress).toBe(6);
  api.release();
  expect(await first).toBe("left");
  expect(await Promise.all(later)).toEqual(
    ["1 a me", "1 a me", "2 a me", "1 b me", "1 a you", "1 a me"].map((name) => ({ name, owner: "Ada" })),
  );
  expect(api.calls("/pet")).toBe(5);
});

it("runs each operation alone when one of its calls does not dedupe", async () => {
  await using api = await serveHeld("");
  const both = [api.ask(1)];
  await expect.poll(() => api.calls("/owner")).toBe(1);
  both.push(api.ask(1));
  await expect.poll(() => api.calls("/owner")).toBe(2);
  api.release();
  await Promise.all(both);
  expect(api.calls("/pet")).toBe(2);
});
