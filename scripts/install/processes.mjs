import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";

const PATIENCE_MS = 600_000;
const DRAIN_MS = 60_000;

const running = new Set();

function processTable() {
  const rows = execFileSync("ps", ["-A", "-o", "pid=,ppid=,stat=,args="], { encoding: "utf8" }).trim().split("\n");
  return rows
    .map((row) => row.trim().split(/\s+/))
    .filter(([, , state]) => !state.startsWith("Z"))
    .map(([pid, parent, , ...words]) => ({ pid: Number(pid), parent: Number(parent), command: words.join(" ") }));
}

/** By ancestry, since Postgres leaves the process group. */
const familyOf = (pid, table = processTable()) => [
  pid,
  ...table.filter(({ parent }) => parent === pid).flatMap((child) => familyOf(child.pid, table)),
];

function kill(pids) {
  for (const pid of pids) {
    try {
      process.kill(pid, "SIGKILL");
    } catch (error) {
      if (error.code !== "ESRCH") throw error;
    }
  }
}

export const killEverythingStarted = () => kill([...running].flatMap((pid) => familyOf(pid)));

async function until(condition, ms) {
  for (const deadline = Date.now() + ms; !condition() && Date.now() < deadline; ) await sleep(100);
}

/** Starts a command in its own process group, as a shell does. */
export function start([program, ...args], options) {
  const child = spawn(program, args, { ...options, detached: true, stdio: ["ignore", "pipe", "pipe"] });
  const seen = { stdout: "", output: "", status: undefined };
  if (child.pid) running.add(child.pid);
  child.stdout.setEncoding("utf8").on("data", (text) => (seen.stdout += text));
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding("utf8").on("data", (t) => (seen.output += t));
  child.on("error", ({ message }) => (seen.output += message));
  child.on("exit", () => running.delete(child.pid));
  child.on("close", (code, signal) => (seen.status = code ?? signal));
  const ended = () => seen.status !== undefined;
  const account = (what) => `${[program, ...args].join(" ")} ${what} (status: ${seen.status}):\n${seen.output}`;

  return {
    async succeeded() {
      await until(ended, PATIENCE_MS);
      assert.ok(seen.status === 0, account("did not succeed"));
      return seen;
    },
    async printed(pattern) {
      await until(() => ended() || pattern.test(seen.stdout), PATIENCE_MS);
      assert.ok(pattern.test(seen.stdout), account(`never printed ${pattern}`));
      return seen;
    },
    /** Presses Ctrl-C, and requires that every process under the command ends. */
    async interrupt() {
      const family = familyOf(child.pid);
      const left = () => processTable().filter(({ pid }) => family.includes(pid));
      process.kill(-child.pid, "SIGINT");
      await until(() => ended() && left().length === 0, DRAIN_MS);
      const survivors = left();
      kill(survivors.map(({ pid }) => pid));
      assert.ok(survivors.length === 0, account(`left ${survivors.map(({ command }) => command).join(", ")}`));
      assert.ok([0, 130, "SIGINT"].includes(seen.status), account("did not stop cleanly"));
    },
  };
}

export const run = (command, options) => start(command, options).succeeded();
