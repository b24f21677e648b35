// What a newcomer does. `place` is where and as whom: the options of `spawn`.
import assert from "node:assert/strict";
import { join } from "node:path";
import { run, start } from "./processes.mjs";

const FREE_PORTS = ["--port", "0", "--control-port", "0"];

async function fetchText(url, init) {
  const response = await fetch(url, init);
  assert.equal(response.status, 200, `${url} answered ${response.status}`);
  return response.text();
}

/** A page, and each script and style that it names. */
async function requirePage(url) {
  const html = await fetchText(url, { headers: { accept: "text/html" } });
  const assets = [...html.matchAll(/(?:src|href)="([^"]+\.(?:js|css|svg))"/g)];
  assert.ok(assets.length >= 2, `${url} names no scripts or styles`);
  for (const [, path] of assets) await fetchText(new URL(path, url));
}

export const requireNoEngineWarning = ({ output }) => assert.doesNotMatch(output, /EBADENGINE|\(node:\d+\).*Warning/);

/** Starts the demo, runs the curl lines that it prints, calls `use`, and presses Ctrl-C. */
async function withDemo(command, place, use) {
  const demo = start([...command, ...FREE_PORTS], place);
  const seen = await demo.printed(/curl .*\n.*curl .*\n/);
  const [graphqlUrl] = seen.stdout.match(/http:\S+\/graphql/);
  const [, consoleUrl] = seen.stdout.match(/Console +(http:\S+)/);
  for (const line of seen.stdout.match(/curl .*/g)) {
    const reply = (await run(["sh", "-c", line], place)).stdout;
    assert.match(reply, /"title":"\w/);
    assert.equal(JSON.parse(reply).errors, undefined);
  }
  for (const url of [graphqlUrl, consoleUrl]) await requirePage(url);
  await use(graphqlUrl);
  await demo.interrupt();
  requireNoEngineWarning(seen);
}

export function useInstalled(program, packageFolder, place) {
  const gqlforge = (...args) => run([program, ...args], place);
  return withDemo([program, "dev", "--demo"], place, async (graphqlUrl) => {
    const schema = join(packageFolder, "examples/bookshop/schema.sql");
    await gqlforge("gen", schema, "--url-env", "BOOKSHOP_DATABASE_URL", "--out", "app.graphql");
    await gqlforge("check", "app.graphql");
    const { stdout } = await gqlforge("push", "app.graphql", "--allow-breaking");
    assert.match(stdout, /Version 2 is live on 1 node/);
    const response = await fetch(graphqlUrl, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ query: "{ booksById(id: 1) { id } }" }),
    });
    assert.deepEqual(await response.json(), { data: { booksById: { id: 1 } } });
    assert.equal(response.headers.get("gqlforge-version"), "2");
  });
}

export async function startFreshClone(place) {
  const gqlforge = (...args) => run(["node", "bin/run.js", ...args], place);
  const npmStart = (use) => withDemo(["npm", "start", "--"], place, use);
  await npmStart(() => gqlforge("push", "examples/starter/app.graphql", "--allow-breaking", "-m", "Before Ctrl-C"));
  await npmStart(async () => assert.match((await gqlforge("history")).stdout, /Before Ctrl-C/));
}
