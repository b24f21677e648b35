import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

/** The path of an optional program. Without it, CI fails and anyone else is told what is skipped. */
export function installed(program: string): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  const path = folders.map((folder) => join(folder, program)).find((candidate) => existsSync(candidate));
  if (path) return path;
  if (process.env.CI) throw new Error(`${program} must be installed in CI.`);
  process.stderr.write(`${program} is not installed: skipping the tests that need it.\n`);
  return undefined;
}
