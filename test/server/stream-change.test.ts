import { describe, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { connect, startEvents } from "./support.js";

const config = (url: string) => ({
  "app.graphql": `
    schema { query: Query subscription: Subscription }
    type Query { a: Int @expr(body: 1) }
    type Subscription { tick: Int @http(url: "${url}") }`,
});

/** One subscriber on `/old`, which `move` swaps for `/new`. */
async function start() {
  const events = await startEvents();
  const gateway = await startGateway(config(`${events.url}/old`));
  const client = connect(gateway.url);
  const seen = client.watch("subscription { tick }");
  const openAre = (...paths: string[]) => expect.poll(events.open).toEqual(paths);
  await openAre("/old");
  return {
    events,
    seen,
    openAre,
    ticks: () => seen.results.map(({ data }) => data.tick),
    move: () => gateway.swap(config(`${events.url}/new`)),
    /** "old 1" is sent on that stream alone, and "1" on all. */
    play(...steps: string[]) {
      for (const [tick, stream] of steps.map((step) => step.split(" ").reverse()))
        events.emit(tick, stream && `/${stream}`);
    },
    async [Symbol.asyncDispose]() {
      for (const part of [client, gateway, events]) await part[Symbol.asyncDispose]();
    },
  };
}

describe("a swap that changes a subscription's upstream request", () => {
  it("loses and repeats nothing of a busy stream", async () => {
    await using world = await start();
    let sent = 0;
    const ticking = setInterval(() => world.play(String(sent++)), 2);
    await world.move();
    await world.openAre("/new");
    clearInterval(ticking);
    world.play(String(sent++));
    await expect.poll(world.ticks).toEqual(Array.from({ length: sent }, (_, tick) => tick));
  });

  it.each([
    { when: "both streams are quiet", during: [], after: ["2"], sees: [1, 2] },
    { when: "an event is still on its way on the old one", during: ["old 2", "3"], after: ["4"], sees: [1, 2, 3, 4] },
    { when: "the old one trails", during: ["new 3", "new 4", "old 2", "old 3"], after: ["5"], sees: [1, 2, 3, 4, 5] },
    { when: "the new one trails", during: ["old 2", "old 3", "new 2", "new 3"], after: ["4"], sees: [1, 2, 3, 4] },
    { when: "only the new one speaks", during: ["new 2", "new 2"], after: ["3"], sees: [1, 2, 2, 3] },
  ])("carries on when $when", async ({ during, after, sees }) => {
    await using world = await start();
    world.play("1");
    await expect.poll(world.ticks).toEqual([1]);
    await world.move();
    await world.openAre("/old", "/new");
    world.play(...during);
    await world.openAre("/new");
    world.play(...after);
    await expect.poll(world.ticks).toEqual(sees);
  });

  it.each([
    { when: "equal events cannot be told apart", during: ["old 2", "2"], sees: [1, 2, 2] },
    { when: "the streams have no event in common", during: ["old 2", "new 20"], sees: [1, 2] },
  ])("ends with STREAM_CHANGED when $when", async ({ during, sees }) => {
    await using world = await start();
    world.play("1");
    await world.move();
    await world.openAre("/old", "/new");
    world.play(...during);
    await expect.poll(() => world.seen.error).toMatchObject([{ extensions: { code: "STREAM_CHANGED", version: "2" } }]);
    expect(world.ticks()).toEqual(sees);
    await world.openAre();
  });

  it("ends with STREAM_CHANGED when the new stream starts from the beginning", async () => {
    await using world = await start();
    world.play("1");
    await expect.poll(world.ticks).toEqual([1]);
    // Within a second, it would be taken for the same event arriving late.
    const seenAt = performance.now();
    await expect.poll(() => performance.now() - seenAt).toBeGreaterThan(1000);
    await world.move();
    await world.openAre("/old", "/new");
    world.play("new 1");
    await expect.poll(() => world.seen.error).toMatchObject([{ extensions: { code: "STREAM_CHANGED", version: "2" } }]);
    expect(world.ticks()).toEqual([1]);
  });
});
