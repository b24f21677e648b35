import { statSync } from "node:fs";
import { parseEnv } from "node:util";
import { readText } from "../compiler/bundle/text.js";

/** Adds the variables of `.env` in the working directory. One that is set already keeps its value. */
export async function loadEnvFile(): Promise<void> {
  // A folder of this name is usually a Python environment.
  if (!statSync(".env", { throwIfNoEntry: false })?.isFile()) return;
  for (const [name, value] of Object.entries(parseEnv(await readText(".env")))) process.env[name] ??= value;
}
