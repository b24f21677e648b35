import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { makeFolder } from "./folder.js";

/** A self-signed certificate for 127.0.0.1 and localhost, as PEM text. Needs `openssl`. */
export function makeCertificate() {
  using folder = makeFolder();
  const command = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test
    -addext subjectAltName=IP:127.0.0.1,DNS:localhost -keyout key -out cert`;
  execFileSync("openssl", command.split(/\s+/), { cwd: folder.root, stdio: "ignore" });
  return { cert: readFileSync(folder.path("cert"), "utf8"), key: readFileSync(folder.path("key"), "utf8") };
}
