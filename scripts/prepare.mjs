// Installs what the lock file names, unless it is there, and builds. With it, `npm start`, `npm test` and an install
// from git need no earlier step.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

const root = new URL("..", import.meta.url);
const readJson = (path) =>
  existsSync(new URL(path, root)) ? JSON.parse(readFileSync(new URL(path, root), "utf8")) : undefined;

const { packages } = readJson("package-lock.json");
const installed = Object.keys({ ...packages[""].dependencies, ...packages[""].devDependencies }).every(
  (name) => readJson(`node_modules/${name}/package.json`)?.version === packages[`node_modules/${name}`].version,
);

if (!installed) {
  // During `npm install --global`, these settings would otherwise be inherited from the outer install.
  const command =
    "npm ci --ignore-scripts --include=dev --include=optional --global=false --location=project --prefix=. --no-audit --no-fund";
  const { status } = spawnSync(command, { cwd: root, shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

await import("./build.mjs");
