import { createHash } from "node:crypto";
import apacheMd5 from "apache-md5";
import { hashSync } from "bcryptjs";
import { SignJWT, UnsecuredJWT } from "jose";
import { describe, expect, it, vi } from "vitest";
import { connect } from "../server/support.js";
import { compileConfig } from "../support/compile.js";
import { startGateway } from "../support/gateway.js";
import { startUpstream } from "../support/upstream.js";
import { makeIssuer, outcome } from "./issuer.js";

const config = (links: string, files = {}, protection = "@protected") => ({
  "app.graphql": `schema ${links} { query: Query }
    type Query { me: String ${protection} @expr(body: "{{.claims.sub}}") open: Int @expr(body: 1) }`,
  ...files,
});
const me = async (gateway, headers) => outcome(await gateway.query("{ me }", {}, headers));
const issuer = await makeIssuer("one", "RS256");
const now = () => Math.floor(Date.now() / 1000);

describe("a Jwks link", () => {
  const fromFile = (meta = "", keys = issuer.keySet) =>
    config(`@link(type: Jwks, src: "keys.json", meta: {${meta}})`, { "keys.json": keys });

  it("accepts only a current token of its issuer for its audience, signed by its key", async () => {
    await using gateway = await startGateway(fromFile('issuer: "{{.env.ISSUER}}", audience: ["api", "app"]'), {
      env: { ISSUER: "us" },
    });
    const good = { sub: "ada", iss: "us", aud: "app", exp: now() + 600 };
    expect(await me(gateway, await issuer.bearer(good))).toBe("ada");
    const publicKeyAsSecret = await new SignJWT(good)
      .setProtectedHeader({ alg: "HS256", kid: "one" })
      .sign(Buffer.from(issuer.jwk.n, "base64url"));
    const refused = [
      {},
      { authorization: "Bearer abc.def" },
      { authorization: `Bearer ${new UnsecuredJWT(good).encode()}` },
      { authorization: `Bearer ${publicKeyAsSecret}` },
      await (await makeIssuer("one", "RS256")).bearer(good),
      ...(await Promise.all(
        [{ exp: now() - 1 }, { nbf: now() + 600 }, { iss: "them" }, { iss: undefined }, { aud: "other" }].map(
          (change) => issuer.bearer({ ...good, ...change }),
        ),
      )),
    ];
    for (const headers of refused) {
      expect(await me(gateway, headers)).toBe("UNAUTHENTICATED");
      expect(await gateway.query("{ open }", {}, headers)).toEqual({ data: { open: 1 } });
    }
    expect(JSON.stringify(gateway.logs)).not.toContain("eyJ");
  });

  it("refuses a token that it has accepted before, once that expires", async () => {
    await using gateway = await startGateway(fromFile());
    const headers = await issuer.bearer({ sub: "ada", exp: now() + 600 });
    expect(await me(gateway, headers)).toBe("ada");
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 601_000 });
    expect(await me(gateway, headers).finally(() => vi.useRealTimers())).toBe("UNAUTHENTICATED");
  });

  it("tries each key for a token with no kid, and takes a shared secret from a file", async () => {
    const [first, second] = [await makeIssuer(undefined), await makeIssuer(undefined)];
    const secret = Buffer.alloc(32, 7);
    await using gateway = await startGateway(
      fromFile("", JSON.stringify({ keys: [first.jwk, second.jwk, { kty: "oct", k: secret.toString("base64url") }] })),
    );
    expect(await me(gateway, await second.bearer({ sub: "bo" }))).toBe("bo");
    const token = await new SignJWT({ sub: "cy" }).setProtectedHeader({ alg: "HS256" }).sign(secret);
    expect(await me(gateway, { authorization: `bearer ${token}` })).toBe("cy");
  });

  it("follows a rotation at its URL, and keeps the last keys through an outage", async () => {
    const next = await makeIssuer("two");
    let keys = [issuer.jwk];
    await using server = await startUpstream((_, response) => (keys ? { keys } : response.writeHead(500).end()));
    await using gateway = await startGateway(
      config(`@link(type: Jwks, src: "${server.url}/keys", meta: {cooldown: 0})`),
    );
    const [old, fresh] = [await issuer.bearer({ sub: "old" }), await next.bearer({ sub: "new" })];
    expect(await me(gateway, old)).toBe("old");
    keys = [next.jwk];
    expect(await me(gateway, fresh)).toBe("new");
    keys = undefined;
    expect(await me(gateway, old)).toBe("UNAUTHENTICATED");
    expect(await me(gateway, fresh)).toBe("new");
  });

  it("drops a withdrawn key after the refresh time", async () => {
    let keys = [issuer.jwk];
    await using server = await startUpstream(() => ({ keys }));
    await using gateway = await startGateway(config(`@link(type: Jwks, src: "${server.url}", meta: {refresh: 1})`));
    const headers = await issuer.bearer({ sub: "ada" });
    expect(await me(gateway, headers)).toBe("ada");
    keys = [];
    await expect.poll(() => me(gateway, headers), { timeout: 10_000 }).toBe("UNAUTHENTICATED");
  });

  it("asks clients to come back, over HTTP and WebSockets, while a node that started in an outage has no keys", async () => {
    let up = false;
    await using server = await startUpstream((_, response) =>
      up ? { keys: [issuer.jwk] } : response.writeHead(500).end(),
    );
    await using gateway = await startGateway(config(`@link(type: Jwks, src: "${server.url}", meta: {cooldown: 0})`), {
      tolerateOutages: true,
    });
    const headers = await issuer.bearer({ sub: "ada" });
    expect((await gateway.post("{ me }", {}, headers)).status).toBe(503);
    await using client = connect(gateway.url, headers);
    const seen = client.watch("{ me }");
    await expect.poll(() => seen.error).toMatchObject([{ extensions: { code: "AUTH_UNAVAILABLE" } }]);
    expect(await gateway.query("{ open }")).toEqual({ data: { open: 1 } });
    up = true;
    expect(await me(gateway, headers)).toBe("ada");
  });

  it("does not fetch again for each unknown key, and refuses a version whose keys it cannot fetch", async () => {
    await using server = await startUpstream({ "/keys": { keys: [issuer.jwk] } });
    await using gateway = await startGateway(
      config(`@link(type: Jwks, src: "${server.url}/keys", meta: {cooldown: 300})`),
    );
    expect(await me(gateway, await (await makeIssuer("other")).bearer())).toBe("UNAUTHENTICATED");
    expect(server.requests).toEqual(["GET /keys"]);
    await expect(gateway.swap(config(`@link(type: Jwks, src: "${server.url}/none")`))).rejects.toThrow(
      "it answered 404",
    );
  });
});

describe("an Htpasswd link", () => {
  const basic = (user: string, password: string) => ({
    authorization: `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`,
  });
  const withUsers = (users: string) => config('@link(type: Htpasswd, src: "users")', { users });

  it("checks bcrypt, MD5 and SHA-1 hashes of any password", async () => {
    const password = "pä:ß😀";
    const sha = createHash("sha1").update(password).digest("base64");
    const md5 = apacheMd5(Buffer.from(password).toString("latin1"));
    await using gateway = await startGateway(
      withUsers(`# staff\na:${hashSync(password, 4).replace("$2b$", "$2y$")}\r\nb:${md5}\nc:{SHA}${sha}\n`),
    );
    for (const user of ["a", "b", "c"]) {
      expect(await me(gateway, basic(user, password))).toBe(user);
      expect(await me(gateway, basic(user, "wrong"))).toBe("UNAUTHENTICATED");
    }
    expect(await me(gateway, basic("nobody", password))).toBe("UNAUTHENTICATED");
  });

  it("serves others, and sheds the excess, while wrong passwords queue", async () => {
    // Of cost 31, so that no check of it ends within the test.
    const slow = `$2b$31$${"a".repeat(53)}`;
    const hashed = (password: string) => `{SHA}${createHash("sha1").update(password).digest("base64")}`;
    const gateway = await startGateway(withUsers(`ada:${hashed("right")}\nslow:${slow}`));
    expect(await me(gateway, basic("ada", "right"))).toBe("ada");
    const leaving = new AbortController();
    const attempts = Array.from({ length: 65 }, (_, index) =>
      fetch(`${gateway.url}/graphql?query={me}`, {
        headers: basic("slow", `guess ${index}`),
        signal: leaving.signal,
      }),
    );
    const shed = await Promise.race(attempts);
    expect([shed.status, shed.headers.get("retry-after"), outcome(await shed.json())]).toEqual([
      503,
      "1",
      "OVERLOADED",
    ]);
    expect(await me(gateway, basic("ada", "right"))).toBe("ada");
    leaving.abort();
    await Promise.allSettled(attempts);
    await gateway[Symbol.asyncDispose]();
  });

  it("must accept the client along with every other provider named", async () => {
    const line = (user: string) => `${user}:${hashSync("pw", 4)}\n`;
    const links = '@link(id: "a", type: Htpasswd, src: "a") @link(id: "b", type: Htpasswd, src: "b")';
    await using gateway = await startGateway(
      config(links, { a: line("both") + line("one"), b: line("both") }, '@protected(id: ["a", "b"])'),
    );
    expect(await me(gateway, basic("both", "pw"))).toBe("both");
    expect(await me(gateway, basic("one", "pw"))).toBe("FORBIDDEN");
  });
});

const KEYS = '@link(id: "jwt", type: Jwks, src: "keys")';
it.each([
  ["no provider", config(""), "missing-auth-provider"],
  ["an unknown provider", config(KEYS, { keys: issuer.keySet }, '@protected(id: ["jtw"])'), "unknown-auth-provider"],
  ["a key set that is not JSON", config(KEYS, { keys: "hunter2" }), "invalid-auth-provider"],
  [
    "a private key",
    config(KEYS, { keys: JSON.stringify({ keys: [{ ...issuer.jwk, d: "hunter2" }] }) }),
    "invalid-auth-provider",
  ],
  [
    "a password in the clear",
    config('@link(type: Htpasswd, src: "users")', { users: "ada:hunter2" }),
    "invalid-auth-provider",
  ],
  [
    "a misspelt option",
    config('@link(type: Jwks, src: "keys", meta: {audiance: "a"})', { keys: issuer.keySet }),
    "unknown-link-option",
  ],
  ...["", "claims.a = 1", "claims.a == admin", "(claims.a", "claims == 1", "args.id == 1", "claims.a == 'x"].map(
    (expr) => [
      `the expression ${expr}`,
      config(KEYS, { keys: issuer.keySet }, `@protected(expr: "${expr}")`),
      "invalid-protected-expr",
    ],
  ),
])("check refuses %s, and shows no secret", async (_, files, code) => {
  const { errors } = await compileConfig(files);
  expect(errors).toMatchObject([{ code }]);
  expect(JSON.stringify(errors)).not.toContain("hunter2");
});
