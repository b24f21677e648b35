import { buildSchema, findBreakingChanges } from "graphql";
import { expect, it } from "vitest";
import { diffSchemas } from "../../compiler/analysis/schema-diff.js";
import { diffSurfaces, surfaceOf } from "../../compiler/analysis/surface.js";
import { compileConfig } from "../support/compile.js";

const BASE = `
  type Query { user(id: ID!, tag: [String], size: Int! = 1): User, find(by: Filter, sort: Sort): [Hit!], node: Node }
  interface Node { id: ID! }
  type User implements Node { id: ID! name: String age: Int! }
  type Post { title: String }
  union Hit = User | Post
  input Filter { text: String }
  enum Sort { UP DOWN }`;

it.each([
  ["name: String ", "", "breaking", "User.name"],
  ["age: Int!", "age: Int", "breaking", "User.age"],
  ["name: String", "name: [String]", "breaking", "User.name"],
  ["name: String", "name: String!", "safe"],
  ["name: String", "name: String bio: String", "safe"],
  ["name: String", "name: String @deprecated", "safe"],
  ["tag: [String],", "", "breaking", "Query.user(tag:)"],
  ["tag: [String]", "tag: [String!]", "breaking", "Query.user(tag:)"],
  ["tag: [String]", "tag: [String]!", "breaking", "Query.user"],
  ["(id: ID!", "(id: ID", "safe"],
  ["(id: ID!", "(id: ID!, key: ID!", "breaking", "Query.user"],
  ["(id: ID!", "(id: ID!, key: ID! = 1", "safe"],
  ["Int! = 1", "Int! = 2", "risky"],
  ["text: String", "text: String, max: Int!", "breaking", "Query.find(by:)"],
  ["text: String", "text: Int", "breaking", "Filter.text"],
  ["UP DOWN", "UP", "breaking", "Sort.DOWN"],
  ["UP DOWN", "UP DOWN ANY", "risky"],
  ["User | Post", "User", "breaking", "Query.find"],
  ["User implements Node", "User", "breaking", "Query.node"],
  ["enum Sort { UP DOWN }", "scalar Sort", "breaking", "Query.find(sort:)"],
])("calls %j becoming %j %s, as graphql-js does", (from, to, impact, usedAs) => {
  const [before, after] = [buildSchema(BASE), buildSchema(BASE.replace(from, to))];
  const changes = diffSchemas(before, after);
  expect(changes).toMatchObject([{ impact, reachedBy: usedAs ? expect.arrayContaining([usedAs]) : [] }]);
  expect(findBreakingChanges(before, after).length > 0).toBe(impact === "breaking");
});

it.each([
  ["Int! = 1", "Int!"],
  ["input Filter", "input Filter @oneOf"],
])("also calls %j becoming %j breaking", (from, to) => {
  expect(diffSchemas(buildSchema(BASE), buildSchema(BASE.replace(from, to)))).toMatchObject([{ impact: "breaking" }]);
});

const ROUTED = `schema { query: Query }
  type Query {
    user(id: Int!, tag: String): String @expr(body: "u") @rest(path: "/users/:id")
    member(id: Int!, tag: String): String @expr(body: "m")
    byKey(key: Int!, tag: String): String @expr(body: "k")
    strict(id: Int!, tag: String!): String @expr(body: "s")
    plain(id: Int!): String @expr(body: "p")
  }`;
const routedTo = (field, path) =>
  ROUTED.replace(' @rest(path: "/users/:id")', "").replace(new RegExp(`${field}\\(.*`), `$& @rest(path: "${path}")`);

it.each([
  ["user", "/people/:id", ["breaking: Route GET /users/:id was removed.", "safe: Route GET /people/:id was added."]],
  ["member", "/users/:id", ["risky: Route GET /users/:id now runs Query.member, not Query.user."]],
  ["byKey", "/users/:key", ["risky: Route GET /users/:id now runs Query.byKey, not Query.user."]],
  ["strict", "/users/:id", ["breaking: Route GET /users/:id now requires tag.", expect.stringMatching(/^risky/)]],
  ["plain", "/users/:id", ["breaking: Route GET /users/:id no longer takes tag.", expect.stringMatching(/^risky/)]],
])("compares a route with one to %s at %s", async (field, path, expected) => {
  const surface = async (config) => surfaceOf((await compileConfig(config)).blueprint);
  const changes = diffSurfaces(await surface(ROUTED), await surface(routedTo(field, path)));
  expect(changes.map(({ impact, message }) => `${impact}: ${message}`)).toEqual(expected);
});
