import { once } from "node:events";
import { createSecureServer } from "node:http2";
import { type AddressInfo, connect } from "node:net";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { makeCertificate } from "../support/certificate.js";
import { startGateway } from "../support/gateway.js";
import { installed } from "../support/installed.js";
import { startUpstream } from "../support/upstream.js";

describe.skipIf(!installed("openssl"))("an https upstream", () => {
  let server: ReturnType<typeof createSecureServer>;
  let port: number;
  beforeAll(async () => {
    server = createSecureServer({ ...makeCertificate(), allowHTTP1: true }, ({ httpVersion }, response) =>
      response.end(`"${httpVersion}"`),
    );
    await once(server.listen(0, "127.0.0.1"), "listening");
    port = (server.address() as AddressInfo).port;
  });
  afterAll(() => void server.close());

  async function version(settings: string) {
    await using gateway =
      await startGateway(`schema @upstream(baseURL: "https://127.0.0.1:${port}" ${settings}) { query: Query }
      type Query { version: String @http(path: "/") }`);
    const { data, errors } = await gateway.query("{ version }");
    return data.version ?? errors[0].extensions.code;
  }

  it("is refused with an untrusted certificate, unless verifySSL is off", async () => {
    expect(await version("")).toBe("UPSTREAM_UNAVAILABLE");
    expect(await version("verifySSL: false")).toBe("1.1");
  });

  it("is spoken to in HTTP/2 with http2Only", async () => {
    expect(await version("verifySSL: false, http2Only: true")).toBe("2.0");
  });

  it("is reached through a proxy's tunnel, and still verified", async () => {
    await using proxy = await startUpstream({});
    const tunnels: unknown[] = [];
    proxy.server.on("connect", ({ url }, client) => {
      tunnels.push(url);
      const target = connect(port, "127.0.0.1", () => client.write("HTTP/1.1 200 OK\r\n\r\n"));
      client.on("error", () => target.destroy());
      target.on("error", () => client.destroy());
      client.pipe(target).pipe(client);
    });
    expect(await version(`proxy: {url: "${proxy.url}"}, verifySSL: false`)).toBe("1.1");
    expect(tunnels).toEqual([`127.0.0.1:${port}`]);
    expect(await version(`proxy: {url: "${proxy.url}"}`)).toBe("UPSTREAM_UNAVAILABLE");
  });
});
