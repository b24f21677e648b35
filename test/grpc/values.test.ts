import { afterAll, beforeAll, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { startGrpc } from "../support/grpc.js";

const PROTO = `syntax = "proto3";
package kinds;
${["timestamp", "duration", "struct", "empty", "wrappers", "field_mask", "any"].map((name) => `import "google/protobuf/${name}.proto";`).join("\n")}
service Mirror { rpc Echo(All) returns (All); rpc Ping(google.protobuf.Empty) returns (google.protobuf.Empty); }
enum Colour { COLOUR_RED = 0; COLOUR_BLUE = 1; }
message Leaf { string leaf_name = 1; }
message All {
  int64 big = 1; uint64 huge = 2; bytes data = 3; Colour colour = 4; float ratio = 5; repeated sint64 bigs = 6;
  oneof choice { string text = 7; Leaf leaf = 8; }
  map<string, Leaf> leaves = 9; map<int64, bool> flags = 10;
  google.protobuf.Timestamp at = 11; google.protobuf.Struct extra = 12; google.protobuf.Duration took = 13;
  google.protobuf.Int32Value count = 14; google.protobuf.FieldMask mask = 15; google.protobuf.Any any = 16;
  optional int32 maybe = 17; string plain_text = 18;
}`;
const fields = (
  leaf: string,
) => `big: Int64 huge: UInt64 data: Bytes colour: Colour ratio: Float bigs: [ID!] text: String leaf: ${leaf}
  leaves: JSON flags: JSON at: DateTime extra: JSON took: String count: Int mask: String any: JSON maybe: Int plain_text: String`;
const ECHO = `query($all: AllInput) { echo(all: $all) {
  big huge data colour ratio bigs text leaf { name } leaves flags at extra took count mask any maybe plain_text } }`;

let server: Awaited<ReturnType<typeof startGrpc>>;
let gateway: Awaited<ReturnType<typeof startGateway>>;

beforeAll(async () => {
  server = await startGrpc(PROTO, { "kinds.Mirror/Echo": (all) => all, "kinds.Mirror/Ping": () => ({}) });
  gateway = await startGateway({
    "app.graphql": `schema @upstream(baseURL: "${server.url}") @link(type: Protobuf, src: "kinds.proto") { query: Query }
      type Query {
        echo(all: AllInput): All @grpc(method: "kinds.Mirror.Echo", body: "{{.args.all}}")
        spelt(text: String): All @grpc(method: "kinds.Mirror.Echo", body: """{"text": "{{.args.text}}"}""")
        ping: Empty! @grpc(method: "kinds.Mirror.Ping")
      }
      enum Colour { RED @wire(name: "COLOUR_RED") BLUE @wire(name: "COLOUR_BLUE") }
      type Leaf { name: String @wire(name: "leafName") } input LeafInput { name: String @wire(name: "leaf_name") }
      type All { ${fields("Leaf")} } input AllInput { ${fields("LeafInput")} }`,
    "kinds.proto": PROTO,
  });
});

afterAll(async () => {
  await gateway[Symbol.asyncDispose]();
  server[Symbol.dispose]();
});

it("carries every kind of value there and back", async () => {
  const all = {
    big: "-9223372036854775808",
    huge: "18446744073709551615",
    data: "AP8Q",
    colour: "BLUE",
    ratio: 0.1,
    bigs: ["9007199254740993", "-1"],
    leaf: { name: "é😀" },
    leaves: { a: { leafName: "x" } },
    flags: { "-9007199254740993": true },
    at: "2024-02-29T12:00:00.123456Z",
    extra: { list: [1, null, "two"], nested: { yes: true } },
    took: "-1.500s",
    count: 0,
    mask: "leaf.leafName,big",
    any: { "@type": "type.googleapis.com/kinds.Leaf", leafName: "inside" },
    maybe: 0,
    plain_text: "snake",
  };
  expect(await gateway.query(ECHO, { all })).toEqual({ data: { echo: { ...all, text: null } } });
  expect(server.requests.at(-1)).toMatchObject({
    big: "-9223372036854775808",
    huge: "18446744073709551615",
    data: "AP8Q",
    colour: "COLOUR_BLUE",
    leaf: { leafName: "é😀" },
    leaves: { a: { leafName: "x" } },
    at: { seconds: "1709208000", nanos: 123456000 },
    extra: { fields: { nested: { structValue: { fields: { yes: { boolValue: true } } } } } },
    mask: { paths: ["leaf.leaf_name", "big"] },
    plainText: "snake",
  });
});

it("gives zeros for unset plain fields, and null for those that can be absent", async () => {
  const zeros = {
    big: "0",
    huge: "0",
    data: "",
    colour: "RED",
    ratio: 0,
    bigs: [],
    leaves: {},
    flags: {},
    plain_text: "",
  };
  const absent = ["text", "leaf", "at", "extra", "took", "count", "mask", "any", "maybe"].map((name) => [name, null]);
  expect(await gateway.query(ECHO)).toEqual({ data: { echo: { ...zeros, ...Object.fromEntries(absent) } } });
});

it("keeps the digits of a literal above 2^53, and calls with Empty", async () => {
  expect(await gateway.query("{ echo(all: {big: 9007199254740993}) { big } ping }")).toEqual({
    data: { echo: { big: "9007199254740993" }, ping: {} },
  });
});

it("places a value in a body that is written as JSON text", async () => {
  const text = '", "big": "1';
  expect(
    (await gateway.query("query($text: String) { spelt(text: $text) { text big } }", { text })).data.spelt,
  ).toEqual({ text, big: "0" });
});

it.each([
  [{ text: "a", leaf: {} }, "multiple values for oneof choice"],
  [{ took: "soon" }, "invalid duration"],
  [{ bigs: ["9223372036854775808"] }, "out of range"],
  [{ leaves: { a: { nmae: "x" } } }, 'kinds.Leaf has no field "nmae"'],
])("refuses %j without a call", async (all, reason) => {
  const before = server.calls.length;
  expect((await gateway.query(ECHO, { all })).errors).toMatchObject([
    { message: expect.stringContaining(reason), extensions: { code: "BAD_USER_INPUT" } },
  ]);
  expect(server.calls).toHaveLength(before);
});

it("reads proto2's defaults and extensions, and needs its required fields", async () => {
  const proto = `syntax = "proto2"; package old; service Old { rpc Echo(Item) returns (Item); }
    message Item { required int32 id = 1; optional int64 size = 2 [default = 10]; optional string note = 3; extensions 100; }
    extend Item { optional string tag = 100; }`;
  using old = await startGrpc(proto, { "old.Old/Echo": (item) => item });
  await using own = await startGateway({
    "app.graphql": `schema @link(type: Protobuf, src: "old.proto") { query: Query }
      type Item { size: Int note: String tag: String @wire(name: "[old.tag]") }
      type Query {
        echo(id: Int, tag: String @wire(name: "[old.tag]")): Item @grpc(url: "${old.url}", method: "Old.Echo", body: "{{.args}}")
      }`,
    "old.proto": proto,
  });
  expect(await own.query('{ echo(id: 0, tag: "t") { size note tag } }')).toEqual({
    data: { echo: { size: 10, note: null, tag: "t" } },
  });
  expect((await own.query("{ echo { size } }")).errors[0].message).toContain('old.Item needs "id"');
});
