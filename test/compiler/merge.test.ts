import { buildSchema, printSchema, printType } from "graphql";
import { describe, expect, it } from "vitest";
import { printSchemaTypes } from "../../compiler/blueprint/print.js";
import { compileConfig } from "../support/compile.js";

const QUERY = 'type Query { hello: String @expr(body: "hi") }';

async function merge(first: string, second = "scalar Unused") {
  const compiled = await compileConfig({
    "a.graphql": `extend schema @link(src: "b.graphql")\n${second}`,
    "b.graphql": first,
  });
  const schema = compiled.blueprint && buildSchema(printSchemaTypes(compiled.blueprint.schema));
  return { ...compiled, schema, printed: (name: string) => printType(schema.getType(name)).replace(/\s+/g, " ") };
}

describe("merging files", () => {
  it("unites fields, enum values and union members, and intersects input fields", async () => {
    const { printed, warnings } = await merge(
      `${QUERY} type A { a: Int } enum E { X } union U = A input I { one: Int both: Int }`,
      "type A { b: Int } type B { b: Int } enum E { Y X } union U = B input I { both: Int } extend input I { more: Int }",
    );
    expect(["A", "E", "U", "I"].map(printed)).toEqual([
      "type A { a: Int b: Int }",
      "enum E { X Y }",
      "union U = A | B",
      "input I { both: Int more: Int }",
    ]);
    expect(warnings).toMatchObject([{ code: "unshared-input-field", at: { file: "b.graphql" } }]);
  });

  it.each([
    ["type A { a: Int }", "type A { a: String }", "A.a is String here, but Int at b.graphql:1."],
    ["type A { a: Int }", "type A { a: [Int] }", "A.a is [Int] here, but Int at b.graphql:1."],
    ["type A { a: Int }", "enum A { X }", "A is declared as enum here, but as object at b.graphql:1."],
    [
      "input I { a: Int! b: Int }",
      "input I { b: Int }",
      "I.a is left out, because the input's definition at a.graphql:2 lacks it.",
    ],
  ])("refuses %s beside %s", async (first, second, message) => {
    expect((await merge(`${QUERY} ${first}`, second)).errors).toMatchObject([{ message }]);
  });

  it("keeps both promises when only nullability differs, and says so", async () => {
    const { printed, warnings } = await merge(
      `${QUERY} type A { a: [Int!]! } input I { a: Int }`,
      "type A { a: [Int!] } input I { a: Int! }",
    );
    expect(["A", "I"].map(printed)).toEqual(["type A { a: [Int!] }", "input I { a: Int! }"]);
    expect(warnings).toHaveLength(2);
  });

  it("runs a resolver that two files repeat only once", async () => {
    const { blueprint } = await merge(QUERY, QUERY);
    expect(blueprint.schema.types.get("Query").fields[0].resolver.kind).toBe("expr");
  });
});

describe("the public schema", () => {
  it("turns a type that only arguments use into an input, and gives one used both ways a twin", async () => {
    const { printed } = await merge(`
      type Query { user(like: User, page: Page): User @expr(body: "{{.args.like}}") }
      type User { name: String friends: [User] } type Page { size: Int }`);
    expect(["Query", "UserInput", "Page"].map(printed)).toEqual([
      "type Query { user(like: UserInput, page: Page): User }",
      "input UserInput { name: String friends: [UserInput] }",
      "input Page { size: Int }",
    ]);
  });

  it("leaves out the types that only omitted fields lead to", async () => {
    const { schema } = await merge(`
      type Query { user: User @expr(body: {}) } type User { id: Int audit: Audit @omit friend: User @omit }
      type Audit { by: Admin } type Admin { id: Int }`);
    expect(["User", "Audit", "Admin"].filter((name) => schema.getType(name))).toEqual(["User"]);
  });

  it("prints as it was written", async () => {
    const sdl = `"About" schema { query: Root }
      type Root { "Two\\nlines" find("Which" by: By = {id: 1}, old: Int @deprecated): [Node!]! RESOLVER }
      interface Node { id: ID! } type User implements Node { id: ID! kind: Kind @deprecated(reason: "a \\"b\\"") at: Time }
      enum Kind { "First" A B @deprecated } input By @oneOf { id: Int name: String } union Any = User
      scalar Time @specifiedBy(url: "urn:time")`;
    const { blueprint } = await compileConfig(sdl.replace("RESOLVER", "@expr(body: [])"));
    expect(printSchema(buildSchema(printSchemaTypes(blueprint.schema)))).toBe(
      printSchema(buildSchema(sdl.replace("RESOLVER", ""))),
    );
  });
});
