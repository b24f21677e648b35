// Installs and uses GQLForge in each way that docs/install.md gives, outside the checkout. It needs the npm registry.
// Arguments choose cases by part of their name: `npm run test:install -- tarball`.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, mkdirSync, mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { requireNoEngineWarning, startFreshClone, useInstalled } from "./install/journeys.mjs";
import { killEverythingStarted, run } from "./install/processes.mjs";
import { installNodeCommand } from "./install-node.mjs";

const NOBODY = { uid: 65534, gid: 65534 };
const AT_ONCE = 2;
const PACKED = [
  "migrations/sql/meta/_journal.json",
  "migrations/sql/0000_initial.sql",
  "dist/console/main.js",
  "dist/ide/graphiql.min.js",
  "LICENSE",
];
const NOT_PACKED = /^(test|bench|scripts)\/|\.test\.|\.ts$|^dist\/\./;

const root = fileURLToPath(new URL("..", import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), "gqlforge-install-"));
chmodSync(scratch, 0o755);
process.on("exit", () => {
  killEverythingStarted();
  // Node 20's rmSync is slow over this many files.
  spawnSync("rm", ["-rf", scratch], { stdio: "inherit" });
});
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

// `npm run` exports this checkout's settings and tools, which a newcomer would not have.
const inherited = Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_registry)|GQLFORGE_)/.test(name));
const path = process.env.PATH.split(delimiter).filter((folder) => !folder.includes("node_modules"));

function newPlace(nodeFolder = dirname(process.execPath)) {
  const folder = mkdtempSync(join(scratch, "case-"));
  const cwd = join(folder, "work");
  mkdirSync(cwd);
  const env = {
    ...Object.fromEntries(inherited),
    PATH: [nodeFolder, ...path].join(delimiter),
    GQLFORGE_HOME: join(folder, "home"),
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
  };
  return { cwd, env };
}

function once(make) {
  const made = new Map();
  return (key) => made.get(key) ?? made.set(key, make(key)).get(key);
}

const nodeFolder = once(async (major) => {
  if (process.versions.node.startsWith(`${major}.`)) return dirname(process.execPath);
  const prefix = join(scratch, `node-${major}`);
  await run(installNodeCommand(major, prefix), newPlace());
  return join(prefix, "bin");
});

async function placeOn(major) {
  const place = newPlace(await nodeFolder(major));
  assert.match((await run(["node", "--version"], place)).stdout, new RegExp(`^v${major}\\.`));
  return place;
}

/** The working tree as a repository, so that what is not yet committed is tested too. */
const repository = once(async () => {
  const place = newPlace();
  const { stdout } = await run(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], { cwd: root });
  for (const file of stdout.split("\0"))
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(place.cwd, file));
  const git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"];
  for (const args of [["init"], ["add", "--all"], ["commit", "-m", "Snapshot"]]) await run([...git, ...args], place);
  return place.cwd;
});

const gitUrl = async () => `git+${pathToFileURL(await repository())}`;

async function clone() {
  const place = await placeOn(20);
  await run(["git", "clone", "--no-hardlinks", await repository(), "."], place);
  return place;
}

const tarball = once(async () => {
  const place = await clone();
  const [{ filename, files }] = JSON.parse((await run(["npm", "pack", "--json"], place)).stdout);
  const paths = files.map((file) => file.path);
  for (const file of PACKED) assert.ok(paths.includes(file), `The package lacks ${file}.`);
  for (const file of paths) assert.doesNotMatch(file, NOT_PACKED);
  return join(place.cwd, filename);
});

async function install(source, major, flags = []) {
  const place = await placeOn(major);
  requireNoEngineWarning(await run(["npm", "install", ...flags, "--prefix", place.cwd, await source()], place));
  const [program, folder] = flags.includes("--global")
    ? ["bin/gqlforge", "lib/node_modules/gqlforge"]
    : ["node_modules/.bin/gqlforge", "node_modules/gqlforge"];
  await useInstalled(join(place.cwd, program), join(place.cwd, folder), place);
}

async function startUnprivileged() {
  const place = await clone();
  const home = dirname(place.cwd);
  const registry = (await run(["npm", "config", "get", "registry"], place)).stdout.trim();
  // Root's own Node may be in a folder that nobody else can enter.
  const node = join(home, "bin/node");
  cpSync(process.execPath, node, { dereference: true });
  await run(["chown", "-R", `${NOBODY.uid}:${NOBODY.gid}`, home], place);
  const env = {
    ...place.env,
    HOME: home,
    PATH: [dirname(node), ...path].join(delimiter),
    npm_config_registry: registry,
  };
  await startFreshClone({ ...place, ...NOBODY, env });
}

const cases = Object.entries({
  "tarball, Node 20": () => install(tarball, 20),
  "npm start in a fresh clone": async () => startFreshClone(await clone()),
  "tarball, Node 24": () => install(tarball, 24),
  "git URL, Node 20": () => install(gitUrl, 20),
  "git URL, Node 24": () => install(gitUrl, 24),
  "git URL, global": () => install(gitUrl, 20, ["--global", "--install-links"]),
  ...(process.getuid() === 0 && { "npm start in a fresh clone, unprivileged": startUnprivileged }),
});

const wanted = process.argv.slice(2);
const queue = cases.filter(([name]) => wanted.length === 0 || wanted.some((part) => name.includes(part)));
assert.ok(queue.length > 0, `No case matches. They are: ${cases.map(([name]) => name).join("; ")}`);

let failed = false;
async function work() {
  while (queue.length > 0) {
    const [name, attempt] = queue.shift();
    const began = Date.now();
    try {
      await attempt();
      console.log(`ok      ${name} (${Math.round((Date.now() - began) / 1000)} s)`);
    } catch (error) {
      failed = true;
      console.log(`FAILED  ${name}\n${error.stack}`);
    }
  }
}
await Promise.all(Array.from({ length: AT_ONCE }, work));
// A failed case may have left its servers running, and they would hold this process open.
process.exit(failed ? 1 : 0);
