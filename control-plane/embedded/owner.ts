import { spawnSync } from "node:child_process";
import { chown } from "node:fs/promises";

/** Postgres refuses to run as root, so root runs it as `nobody`. */
export const NOBODY = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : undefined;

export async function handOver(path: string): Promise<void> {
  if (NOBODY) await chown(path, NOBODY.uid, NOBODY.gid);
}

/** Whether the server's user can run this file or enter this folder. */
export const isReachable = (path: string): boolean =>
  !NOBODY || spawnSync("/bin/sh", ["-c", 'test -x "$0"', path], { ...NOBODY, cwd: "/" }).status === 0;
