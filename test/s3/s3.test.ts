import S3rver from "@20minutes/s3rver";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { compileConfig } from "../support/compile.js";
import { makeFolder } from "../support/folder.js";
import { startGateway } from "../support/gateway.js";
import { startUpstream } from "../support/upstream.js";

const env = { AWS_ACCESS_KEY_ID: "S3RVER", AWS_SECRET_ACCESS_KEY: "S3RVER" };
const config = (link: string) => `schema @link(type: S3, ${link}) { query: Query mutation: Mutation }
  type Query {
    download(key: String): String @s3(bucket: "files", key: "{{.args.key}}", operation: GET_PRESIGNED_URL, expiration: 60)
    list(prefix: String): [Entry!] @s3(bucket: "files", prefix: "{{.args.prefix}}", operation: LIST)
    own: JSON @s3(bucket: "files", prefix: "{{.headers.x-user}}", operation: LIST)
    lost: JSON @s3(bucket: "no-such-bucket", operation: LIST)
  }
  type Mutation {
    upload(key: String!, type: String): String @s3(bucket: "files", key: "{{.args.key}}", contentType: "{{.args.type}}", operation: PUT_PRESIGNED_URL)
    delete(key: String!): Boolean @s3(bucket: "files", key: "{{.args.key}}", operation: DELETE)
  }
  type Entry { key: String! size: Int lastModified: DateTime etag: String }`;

describe("against a storage", () => {
  const folder = makeFolder();
  const storage = new S3rver({
    address: "127.0.0.1",
    port: 0,
    silent: true,
    directory: folder.root,
    configureBuckets: [{ name: "files" }],
  });
  let gateway: Awaited<ReturnType<typeof startGateway>>;
  beforeAll(async () => {
    const { port } = await storage.run();
    gateway = await startGateway(config(`src: "http://127.0.0.1:${port}"`), { env });
  });
  afterAll(async () => {
    await gateway[Symbol.asyncDispose]();
    await storage.close();
    folder[Symbol.dispose]();
  });

  it.each(["plain.txt", "a dir/é +?#%41.txt"])("uploads, lists, downloads and deletes %s", async (key) => {
    const ask = async (operation: string) => Object.values((await gateway.query(operation, { key })).data)[0];
    const upload = await ask('mutation($key: String!) { upload(key: $key, type: "text/plain") }');
    expect(new URL(upload).searchParams.get("X-Amz-SignedHeaders")).toBe("content-type;host");
    expect(
      (await fetch(upload, { method: "PUT", body: "hello", headers: { "content-type": "text/plain" } })).status,
    ).toBe(200);
    expect(await ask("query($key: String) { list(prefix: $key) { key size lastModified } }")).toEqual([
      { key, size: 5, lastModified: expect.any(String) },
    ]);
    const download = await ask("query($key: String) { download(key: $key) }");
    expect(new URL(download).searchParams.get("X-Amz-Expires")).toBe("60");
    expect(await (await fetch(download)).text()).toBe("hello");
    expect(await ask("mutation($key: String!) { delete(key: $key) }")).toBe(true);
    expect(await ask("{ list { key } }")).toEqual([]);
  });

  it.each([
    ['{ download(key: "a/../../other/x") }', '".."'],
    ['mutation { delete(key: "") }', "empty"],
    ["{ download }", "args.key"],
    ["{ own }", "headers.x-user"],
    ["{ lost }", "404 NoSuchBucket"],
  ])("refuses %s", async (operation, reason) => {
    expect((await gateway.query(operation)).errors[0].message).toContain(reason);
  });
});

it("lists every page, with the session token from the environment", async () => {
  await using storage = await startUpstream(({ query }, response) => {
    const token = query.get("continuation-token");
    const next = token ? "" : "<NextContinuationToken>a+b/=</NextContinuationToken>";
    return response.end(
      `<ListBucketResult><Contents><Key>${token ?? "&lt;&amp;lt;&#x31;&#50;&gt;"}</Key></Contents>${next}</ListBucketResult>`,
    );
  });
  await using gateway = await startGateway(config(`src: "${storage.url}"`), {
    env: { ...env, AWS_SESSION_TOKEN: "session" },
  });
  expect((await gateway.query("{ list { key } }")).data.list).toEqual([{ key: "<&lt;12>" }, { key: "a+b/=" }]);
  expect(storage.received[0].headers["x-amz-security-token"]).toBe("session");
});

it("puts the bucket in the host name for Amazon's own endpoints", async () => {
  await using gateway = await startGateway(
    config('src: "https://s3.eu-west-1.amazonaws.com", meta: {region: "eu-west-1"}'),
    { env },
  );
  const url = new URL((await gateway.query('{ download(key: "a/b") }')).data.download);
  expect(url.origin + url.pathname).toBe("https://files.s3.eu-west-1.amazonaws.com/a/b");
  expect(url.searchParams.get("X-Amz-Credential")).toMatch(/^S3RVER\/\d{8}\/eu-west-1\/s3\/aws4_request$/);
});

const LINK = '@link(id: "one", type: S3, src: "http://127.0.0.1:1")';
it.each([
  ["no key", LINK, "", "invalid-s3"],
  ["an expiration above a week", LINK, 'key: "k", expiration: 604801', "invalid-s3"],
  ["no link", "", 'key: "k"', "unknown-s3-link"],
  ["an unknown link", LINK, 'key: "k", linkId: "two"', "unknown-s3-link"],
  ["a choice of links", LINK + LINK.replace("one", "two"), 'key: "k"', "unknown-s3-link"],
])("check refuses %s", async (_, links, args, code) => {
  const { errors } = await compileConfig(
    `schema ${links} { query: Query } type Query { url: String @s3(bucket: "files" ${args}) }`,
    { env },
  );
  expect(errors).toMatchObject([{ code }]);
});
