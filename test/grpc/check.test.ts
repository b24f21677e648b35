import { expect, it } from "vitest";
import { compileConfig } from "../support/compile.js";
import { peopleConfig, SERVICE } from "./people.js";

const check = (types: string, options = {}) => compileConfig(peopleConfig("http://127.0.0.1:1", types), options);
const call = (method: string, more = "") => `@grpc(method: "${SERVICE}.${method}" ${more})`;
const withProfile = (fields: string) => `type Profile { ${fields} } type Query { p: Profile ${call("GetProfile")} }`;

it.each([
  ["a misspelt method", `type Query { p: Profile ${call("GetProfil")} }`, "unknown-grpc-method", "GetProfile"],
  ["a client stream", `type Query { p: Empty ${call("Upload")} }`, "unknown-grpc-method", "stream of requests"],
  [
    "a server stream on a query",
    `type Query { p: Profile ${call("WatchProfile")} }`,
    "unknown-grpc-method",
    "Subscription",
  ],
  [
    "a list for a message",
    `type Query { p: [Profile] ${call("GetProfile")} }`,
    "grpc-type-mismatch",
    "people.v1.Profile",
  ],
  [
    "a field that the message lacks",
    withProfile("displayNam: String"),
    "grpc-unknown-field",
    'Did you mean \\"displayName',
  ],
  ["a scalar of another kind", withProfile("displayName: Int"), "grpc-type-mismatch", "Declare it as String"],
  [
    "an unknown key in the body",
    `type Query { p: Profile ${call("GetProfile", "body: {idd: 1}")} }`,
    "grpc-unknown-field",
    "idd",
  ],
  [
    "an argument of another kind",
    `type Query { p(id: Boolean): Profile ${call("GetProfile", 'body: "{{.args}}"')} }`,
    "grpc-type-mismatch",
    "Query.p.id",
  ],
  [
    "an unknown path in select",
    `type Query { p: JSON ${call("ListProfiles", 'select: "{{.profils}}"')} }`,
    "grpc-unknown-field",
    "profiles",
  ],
  [
    "batching with no list to send",
    `type Query { p: Profile ${call("ListProfiles", 'body: 1, batchKey: "id"')} }`,
    "invalid-grpc-batch",
    "no repeated field",
  ],
  [
    "an unknown batchKey",
    `type Query { p: Profile ${call("GetProfiles", 'body: 1, batchKey: "uid"')} }`,
    "invalid-grpc-batch",
    "uid",
  ],
  [
    "an address with no scheme",
    `type Query { p: Profile ${call("GetProfile", 'url: "localhost:1"')} }`,
    "invalid-url",
    "http://host:port",
  ],
  [
    "reserved metadata",
    `type Query { p: Profile ${call("GetProfile", 'headers: [{key: "grpc-timeout", value: "1S"}]')} }`,
    "invalid-header",
    "grpc-timeout",
  ],
])("refuses %s", async (_, types, code, mention) => {
  const { errors } = await check(types);
  expect(errors).toMatchObject([{ code }]);
  expect(JSON.stringify([errors[0].message, errors[0].hint])).toContain(mention);
});

it("warns of an enum value that the schema lacks, and of an argument that is never sent", async () => {
  const { diagnostics } = await check(
    `enum Mood { CALM } type Profile { mood: Mood } type Query { p(id: Int): Profile ${call("GetProfile")} }`,
  );
  expect(diagnostics.map(({ severity, code }) => `${severity} ${code}`).sort()).toEqual([
    "warning grpc-enum-mismatch",
    "warning grpc-missing-body",
  ]);
});

it("reports a call under a list as N+1, naming the method that batches", async () => {
  const types = (directive: string) =>
    `type Query { users: [User] @expr(body: []) } type User { id: Int profile: Profile ${directive} }`;
  const single = await check(types(call("GetProfile", 'body: "{{.value.id}}"')), { findNPlusOne: true });
  expect(single.warnings).toMatchObject([
    { code: "n-plus-one", hint: expect.stringContaining(`${SERVICE}.GetProfiles`) },
  ]);
  const batched = await check(types(call("GetProfiles", 'body: "{{.value.id}}", batchKey: "id"')), {
    findNPlusOne: true,
  });
  expect(batched.diagnostics).toEqual([]);
  const split = call("GetProfiles", 'body: {ids: "{{.value.id}}", locale: "{{.value.id}}"}, batchKey: "id"');
  expect((await check(types(split), { findNPlusOne: true })).warnings).toMatchObject([
    { code: "n-plus-one", hint: expect.stringContaining("splits the batch") },
  ]);
});

const linking = (link: string, files: Record<string, string>) =>
  compileConfig({
    "app.graphql": `schema @link(type: Protobuf, ${link}) { query: Query } type Reply { state: String }
      type Query { get: Reply @grpc(url: "http://127.0.0.1:1", method: "Shop.Get") }`,
    ...files,
  });
const shop = (
  imported: string,
) => `syntax = "proto3";\npackage acme.shop;\n// import "no/such.proto";\nimport "${imported}";
  service Shop { rpc Get(acme.Reply) returns (acme.Reply); }`;
const REPLY = 'syntax = "proto2"; package acme; message Reply { optional string state = 1; }';

it("finds imports from the package's root and from protoPaths", async () => {
  const fromRoot = await linking('src: "protos/acme/shop/shop.proto"', {
    "protos/acme/shop/shop.proto": shop("acme/reply.proto"),
    "protos/acme/reply.proto": REPLY,
  });
  expect(fromRoot.diagnostics).toEqual([]);
  const fromPath = await linking('src: "shop.proto", protoPaths: ["vendor"]', {
    "shop.proto": shop("reply.proto"),
    "vendor/reply.proto": REPLY,
  });
  expect(fromPath.diagnostics).toEqual([]);
});

it("points at the line of a missing import or of bad syntax", async () => {
  const missing = await linking('src: "shop.proto"', { "shop.proto": shop("reply.proto") });
  expect(missing.errors).toMatchObject([{ code: "invalid-proto", at: { file: "shop.proto", line: 4 } }]);
  const broken = await linking('src: "shop.proto"', {
    "shop.proto": shop("reply.proto"),
    "reply.proto": `${REPLY}\nmesage X {}`,
  });
  expect(broken.errors).toMatchObject([{ code: "invalid-proto", at: { file: "reply.proto", line: 2 } }]);
});

it("resolves a type's name outwards, not to a namesake nested further in", async () => {
  const proto = `syntax = "proto3"; package p; enum State { OK = 0; } message Reply { State state = 1; message Inner { message State {} } }
    service Shop { rpc Get(Reply) returns (Reply); }`;
  expect((await linking('src: "shop.proto"', { "shop.proto": proto })).diagnostics).toEqual([]);
});
