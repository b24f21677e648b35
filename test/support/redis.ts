import { spawn } from "node:child_process";
import { once } from "node:events";
import { tmpdir } from "node:os";
import { Redis } from "ioredis";
import { freePort } from "./port.js";

/** A Redis that keeps nothing on disk, and that a test may stop and start again on the same port. */
export async function startRedis() {
  const port = await freePort();
  const url = `redis://127.0.0.1:${port}`;
  let stop = async () => {};
  async function start() {
    const server = spawn("redis-server", ["--port", String(port), "--bind", "127.0.0.1", "--save", ""], {
      cwd: tmpdir(),
    });
    const exited = once(server, "exit");
    stop = async () => {
      server.kill("SIGKILL");
      await exited;
    };
    await new Promise((resolve, reject) => {
      server.stdout.on("data", (text) => text.includes("Ready to accept") && resolve(undefined));
      void exited.then(() => reject(new Error("redis-server exited.")));
    });
  }
  await start();
  return {
    url,
    start,
    stop: () => stop(),
    async flush() {
      const client = new Redis(url);
      await client.flushall();
      await client.quit();
    },
    [Symbol.asyncDispose]: () => stop(),
  };
}
