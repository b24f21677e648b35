import { Metadata, status } from "@grpc/grpc-js";
import { describe, expect, it } from "vitest";
import { makeCertificate } from "../support/certificate.js";
import { spawnCli } from "../support/cli.js";
import { compileConfig } from "../support/compile.js";
import { makeFolder } from "../support/folder.js";
import { startGateway } from "../support/gateway.js";
import { startGrpc } from "../support/grpc.js";
import { installed } from "../support/installed.js";
import { freePort } from "../support/port.js";
import { PEOPLE, peopleConfig, profileOf, SERVICE } from "./people.js";

const GET = `${SERVICE}/GetProfile`;
const field = (more = "") =>
  `profile(id: Int!): Profile @grpc(method: "${SERVICE}.GetProfile", body: "{{.args}}" ${more})`;
const query = (more = "") => `type Query { ${field(more)} }`;
const found = { [GET]: ({ id }) => profileOf(id) };
const ONE = "{ profile(id: 1) { id } }";

describe("a unary call", () => {
  it("sends configured and allowed headers as metadata, and no others", async () => {
    using server = await startGrpc(PEOPLE, found);
    const headers = ', headers: [{key: "X-Key", value: "{{.env.KEY}}"}, {key: "trace-bin", value: "AAH/"}]';
    await using gateway = await startGateway(
      peopleConfig(server.url, query(headers), { upstream: 'allowedHeaders: ["x-tenant"]' }),
      { env: { KEY: "k" } },
    );
    await gateway.query(ONE, {}, { "x-tenant": "a", "x-other": "b" });
    expect(server.calls[0].metadata).toMatchObject({
      "x-key": "k",
      "x-tenant": "a",
      "trace-bin": Buffer.from([0, 1, 255]),
    });
    expect(server.calls[0].metadata).not.toHaveProperty("x-other");
    const refused = await gateway.query(ONE, {}, { "x-tenant": "é" });
    expect(refused.errors[0].extensions.code).toBe("BAD_USER_INPUT");
    expect(server.calls).toHaveLength(1);
  });

  it("gives the status as extensions.code, with the text only of statuses meant for callers", async () => {
    const metadata = new Metadata();
    const url = "type.googleapis.com/people.v1.ProfileId";
    metadata.set(
      "grpc-status-details-bin",
      Buffer.from([0x1a, url.length + 6, 0x0a, url.length, ...Buffer.from(url), 0x12, 2, 8, 7]),
    );
    using server = await startGrpc(PEOPLE, {
      [GET]: ({ id }) => Promise.reject({ code: id, details: "said by the server", metadata }),
    });
    await using gateway = await startGateway(peopleConfig(server.url, query()));
    const { data, errors } = await gateway.query(
      `{ a: profile(id: ${status.NOT_FOUND}) { id } b: profile(id: ${status.INTERNAL}) { id } }`,
    );
    expect(data).toEqual({ a: null, b: null });
    expect(errors).toMatchObject([
      {
        path: ["a"],
        message: "said by the server",
        extensions: { code: "NOT_FOUND", details: [{ "@type": url, id: 7 }] },
      },
      { path: ["b"], message: "The gRPC call ended with INTERNAL.", extensions: { code: "INTERNAL" } },
    ]);
  });

  it("hides the address of a server that is down, and finds it again when it is back", async () => {
    const port = await freePort();
    await using gateway = await startGateway(peopleConfig(`http://127.0.0.1:${port}`, query()));
    const down = await gateway.queryText(ONE);
    expect(down).toContain('"UNAVAILABLE"');
    expect(down).not.toContain("127.0.0.1");
    using _server = await startGrpc(PEOPLE, found, { port });
    await expect.poll(() => gateway.query(ONE), { timeout: 10_000 }).toEqual({ data: { profile: { id: 1 } } });
  });

  it("ends at the upstream timeout", async () => {
    using server = await startGrpc(PEOPLE, { [GET]: () => new Promise(() => {}) });
    await using gateway = await startGateway(peopleConfig(server.url, query(), { upstream: "timeout: 0.2" }));
    expect((await gateway.query(ONE)).errors[0].extensions.code).toBe("DEADLINE_EXCEEDED");
  });

  it("is cancelled when its client leaves", async () => {
    using server = await startGrpc(PEOPLE, { [GET]: () => new Promise(() => {}) });
    await using gateway = await startGateway(peopleConfig(server.url, query()));
    const leaving = new AbortController();
    const reply = fetch(`${gateway.url}/graphql?query=${encodeURIComponent(ONE)}`, { signal: leaving.signal }).catch(
      () => {},
    );
    await expect.poll(() => server.calls).toHaveLength(1);
    leaving.abort();
    await reply;
    await expect.poll(() => server.calls[0].cancelled).toBe(true);
  });

  it("refuses a reply above the size limit", async () => {
    using server = await startGrpc(PEOPLE, { [GET]: ({ id }) => ({ id, displayName: "x".repeat(id) }) });
    await using gateway = await startGateway(peopleConfig(server.url, query(), { upstream: "maxResponseBytes: 100" }));
    expect((await gateway.query("{ profile(id: 200) { id } }")).errors[0].message).toContain("maxResponseBytes");
    expect(await gateway.query(ONE)).toEqual({ data: { profile: { id: 1 } } });
  });

  it.skipIf(!installed("openssl"))("speaks TLS, and trusts an unknown certificate only when told to", async () => {
    const tls = makeCertificate();
    using server = await startGrpc(PEOPLE, found, { tls });
    await using gateway = await startGateway(peopleConfig(server.url, query()));
    expect((await gateway.query(ONE)).errors[0].extensions.code).toBe("UNAVAILABLE");
    await gateway.swap(peopleConfig(server.url, query(), { upstream: "verifySSL: false" }));
    expect(await gateway.query(ONE)).toEqual({ data: { profile: { id: 1 } } });

    // Node reads its extra authorities only as it starts.
    const port = await freePort();
    const links = `@server(port: ${port}, hostname: "127.0.0.1", workers: 1)`;
    using folder = makeFolder(peopleConfig(server.url, query(), { links, files: { "ca.pem": tls.cert } }));
    await using trusting = spawnCli(["start", folder.path("app.graphql")], {
      env: { NODE_EXTRA_CA_CERTS: folder.path("ca.pem"), GRPC_DEFAULT_SSL_ROOTS_FILE_PATH: undefined },
    });
    await trusting.waitFor(/\/graphql/);
    const reply = await fetch(`http://127.0.0.1:${port}/graphql?${new URLSearchParams({ query: ONE })}`);
    expect(await reply.json()).toEqual({ data: { profile: { id: 1 } } });
  });

  it("is shared under dedupe only by queries with the same metadata", async () => {
    using server = await startGrpc(PEOPLE, found);
    const tagged = `profile(id: Int!, tag: String): Profile
      @grpc(method: "${SERVICE}.GetProfile", body: "{{.args.id}}", dedupe: true, headers: [{key: "tag", value: "{{.args.tag}}"}])`;
    await using gateway = await startGateway(
      peopleConfig(server.url, `type Query { ${tagged} } type Mutation { ${tagged} }`),
    );
    const selection =
      '{ a: profile(id: 1, tag: "x") { id } b: profile(id: 1, tag: "x") { id } c: profile(id: 1, tag: "y") { id } }';
    expect((await gateway.query(selection)).data).toEqual({ a: { id: 1 }, b: { id: 1 }, c: { id: 1 } });
    expect(server.calls.map(({ metadata }) => metadata.tag).sort()).toEqual(["x", "y"]);
    await gateway.query(`mutation ${selection}`);
    expect(server.calls).toHaveLength(5);
  });

  it("is cached for each forwarded identity apart", async () => {
    using server = await startGrpc(PEOPLE, { [GET]: (_, call) => ({ displayName: call.metadata.get("x-user")[0] }) });
    await using gateway = await startGateway(
      peopleConfig(server.url, `type Query { ${field()} @cache(maxAge: 600000) }`, {
        upstream: 'allowedHeaders: ["x-user"]',
      }),
    );
    for (const user of ["a", "b", "a"])
      expect(
        (await gateway.query("{ profile(id: 1) { displayName } }", {}, { "x-user": user })).data.profile.displayName,
      ).toBe(user);
    expect(server.calls).toHaveLength(2);
  });

  it("passes the reply through onResponseBody, then select", async () => {
    using server = await startGrpc(PEOPLE, {
      [`${SERVICE}/ListProfiles`]: () => ({ profiles: [1, 2].map(profileOf) }),
    });
    const types = `type Query {
      all: [Profile] @grpc(method: "${SERVICE}.ListProfiles", select: "{{.profiles}}", onResponseBody: "reverse")
      first: String @grpc(method: "${SERVICE}.ListProfiles", select: "{{.profiles.0.display_name}}")
    }`;
    const script = "const reverse = (text) => JSON.stringify({ profiles: JSON.parse(text).profiles.reverse() });";
    await using gateway = await startGateway(
      peopleConfig(server.url, types, { links: '@link(type: Script, src: "s.js")', files: { "s.js": script } }),
    );
    expect(await gateway.query("{ all { id } first }")).toEqual({ data: { all: [{ id: 2 }, { id: 1 }], first: "P1" } });
  });
});

describe("reflection", () => {
  const config = (url: string) =>
    `schema @link(type: Grpc, src: "${url}") { query: Query } type Profile { id: Int displayName: String } ${query()}`;

  it.each(["v1", "v1alpha"] as const)(
    "learns the methods over %s, and calls the server that it asked",
    async (reflection) => {
      using server = await startGrpc(PEOPLE, found, { reflection });
      await using gateway = await startGateway(config(server.url));
      expect(await gateway.query("{ profile(id: 3) { displayName } }")).toEqual({
        data: { profile: { displayName: "P3" } },
      });
    },
  );

  it("needs no server once its answer is kept; without one, check warns and serving refuses", async () => {
    const server = await startGrpc(PEOPLE, found, { reflection: "v1" });
    const { discoveries } = await compileConfig(config(server.url));
    server[Symbol.dispose]();
    const kept = await compileConfig(config(server.url), {
      purpose: "serve",
      discoveries: JSON.parse(JSON.stringify(discoveries)),
    });
    expect(kept.diagnostics).toEqual([]);
    expect((await compileConfig(config(server.url))).diagnostics).toMatchObject([
      { severity: "warning", code: "grpc-reflection-failed" },
    ]);
    expect((await compileConfig(config(server.url), { purpose: "serve" })).errors).toMatchObject([
      { code: "grpc-reflection-failed" },
    ]);
  });
});
