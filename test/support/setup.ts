import { execFileSync } from "node:child_process";
import { startTestPostgres } from "./postgres-server.js";

export default async function setup(project) {
  execFileSync(process.execPath, ["scripts/build.mjs"], { stdio: "inherit" });
  return startTestPostgres(project);
}
