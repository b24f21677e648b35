import { X509Certificate } from "node:crypto";
import { hashSync } from "bcryptjs";
import { describe, expect, it } from "vitest";
import { makeCertificate } from "../support/certificate.js";
import { compileConfig } from "../support/compile.js";
import { startGateway } from "../support/gateway.js";
import { installed } from "../support/installed.js";
import { bearer, JWKS, send } from "./support.js";

const SAVED_AS: Record<string, (text: string) => Buffer> = {
  "a byte-order mark and CRLF": (text) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`),
  "UTF-16 from PowerShell": (text) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  "big-endian UTF-16 with no final newline": (text) => Buffer.from(`\uFEFF${text.trimEnd()}`, "utf16le").swap16(),
};

describe.skipIf(!installed("openssl"))("linked files", () => {
  it.each(Object.keys(SAVED_AS))("work when saved with %s", async (way) => {
    const { cert, key } = makeCertificate();
    const linked = [
      ["Cert", "CERT.PEM", cert],
      ["Key", "KEY.PEM", key],
      ["Jwks", "KEYS.JSON", `${JWKS}\n`],
      ["Htpasswd", ".HTPASSWD", `zoë:${hashSync("pâté", 4)}\n`],
      [
        "Script",
        "SCRIPT.JS",
        "// Greets.\nconst greet = (_, { claims }) => JSON.stringify(`¡Hola,\n` + claims.sub);\n",
      ],
      [
        "Operation",
        "ROUTES.GQL",
        'query @rest(path: "/token") { token }\nquery P @rest(path: "/password") { password }\n',
      ],
    ];
    await using gateway = await startGateway({
      "app.graphql": `
        schema ${linked.map(([type, name]) => `@link(id: "${type}", type: ${type}, src: "mes clés/${name}")`).join(" ")} { query: Query }
        type Query {
          token: String @js(name: "greet") @protected(id: ["Jwks"])
          password: String @js(name: "greet") @protected(id: ["Htpasswd"])
        }`,
      ...Object.fromEntries(linked.map(([, name, text]) => [`mes clés/${name}`, SAVED_AS[way](text)])),
    });
    for (const [route, authorization] of [
      ["token", await bearer({ sub: "zoë" })],
      ["password", `Basic ${Buffer.from("zoë:pâté").toString("base64")}`],
    ]) {
      const { text } = await send(`${gateway.url}/api/${route}`, { ca: cert, headers: { authorization } });
      expect(JSON.parse(text)).toBe("¡Hola,\nzoë");
    }
  });

  it("says how to convert a certificate that is binary", async () => {
    const { cert, key } = makeCertificate();
    const compiling = compileConfig({
      "app.graphql": `schema @link(type: Cert, src: "site.cer") @link(type: Key, src: "key.pem") { query: Query }
        type Query { a: Int @expr(body: 1) }`,
      "site.cer": new X509Certificate(cert).raw,
      "key.pem": key,
    });
    await expect(compiling).rejects.toMatchObject({ hint: expect.stringContaining("openssl x509 -inform der") });
  });
});
