import { execFileSync } from "node:child_process";
import { startTestPostgres } from "./postgres-server.js";

export default async function setup(project) {
  // Tests reach only loopback, and reading extra certificates would slow each of their hundreds of processes.
  delete process.env.NODE_EXTRA_CA_CERTS;
  execFileSync(process.execPath, ["scripts/build.mjs"], { stdio: "inherit" });
  return startTestPostgres(project);
}
