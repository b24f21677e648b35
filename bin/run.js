#!/usr/bin/env node
import { existsSync, readFileSync } from "node:fs";

const argv = process.argv.slice(2);
const built = (path) => new URL(`../dist/${path}`, import.meta.url);

/** Help is rendered at build time, because loading oclif takes several times as long as starting Node. */
function storedHelp() {
  const words = argv.filter((word, at) => word !== "--help" && word !== "-h" && !(word === "help" && at === 0));
  if (argv.length > 0 && words.length === argv.length) return undefined;
  return new Map(Object.entries(JSON.parse(readFileSync(built("help.json"), "utf8")))).get(words.join(" "));
}

if (!existsSync(built("help.json"))) {
  process.stderr.write("error: GQLForge is not built.\n  hint: Run `npm install` in its folder.\n");
  process.exit(1);
}
// Newer Nodes let the young heap alone grow to 190 MB, which makes a server no faster. Only a flag at start sets its size.
const SERVERS = ["start", "node", "dev", "control-plane", "worker"];
const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(" ");
// Replacing the process would close a process manager's channel; Windows and `node --permission` do not allow it.
const canRestart = process.execve && !process.channel && !process.permission && process.platform !== "win32";
if (SERVERS.includes(argv[0]) && canRestart && !/semi.space/.test(flags)) {
  const command = [process.execPath, "--max-semi-space-size=16", ...process.execArgv, ...process.argv.slice(1)];
  process.execve(process.execPath, command, process.env);
}

// A reader such as `head` may leave before the output ends. After the restart, which would leave a pipe non-blocking.
process.stdout.on("error", (error) => {
  if (error.code !== "EPIPE") throw error;
});

const help = storedHelp();
if (help) process.stdout.write(help);
else await (await import("../dist/cli/main.js")).main(argv);
