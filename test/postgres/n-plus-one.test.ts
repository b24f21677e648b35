import { expect, it } from "vitest";
import { compileConfig } from "../support/compile.js";
import { configFor, serve } from "./serve.js";

const SQL = `create table users (id int primary key);
  create table posts (id int primary key, user_id int);
  insert into users select generate_series(1, 4);
  insert into posts select n, n % 4 + 1 from generate_series(1, 8) n;`;

const OF_USER = 'table: "posts", filter: {user_id: "{{.value.id}}"}';
const call = (query) => `@call(steps: [{query: "${query}", args: {id: "{{.value.id}}"}}])`;
const FIELDS = {
  plain: `[Post] @postgres(${OF_USER})`,
  batched: `[Post] @postgres(${OF_USER}, batchKey: ["user_id"])`,
  limited: `[Post] @postgres(${OF_USER}, batchKey: ["user_id"], limit: 1)`,
  cached: `[Post] @postgres(${OF_USER}) @cache(maxAge: 1)`,
  counted: `Int @postgres(${OF_USER}, operation: COUNT)`,
  countedTogether: `Int @postgres(${OF_USER}, operation: COUNT, batchKey: ["user_id"])`,
  later: '[Post] @postgres(table: "posts", filter: {id: {gt: "{{.value.id}}"}})',
  byKey: 'Post @postgres(table: "posts", operation: SELECT_ONE, filter: {id: "{{.value.id}}"})',
  alike: '[Post] @postgres(table: "posts")',
  calledByKey: `Post ${call("post")}`,
  calledByColumn: `[Post] ${call("postsOf")}`,
};
const TYPES = `type Query {
    users(limit: Int): [User] @postgres(table: "users", limit: "{{.args.limit}}")
    post(id: Int!): Post @postgres(table: "posts", operation: SELECT_ONE, filter: {id: "{{.args.id}}"})
    postsOf(id: Int!): [Post] @postgres(table: "posts", filter: {user_id: "{{.args.id}}"})
  }
  type Post { id: Int }
  type User { id: Int ${Object.entries(FIELDS)
    .map((field) => field.join(": "))
    .join("\n")} }`;

it("reports a field as N+1 exactly when its statements grow with the list above", async () => {
  await using app = await serve(SQL, TYPES);
  const growing = [];
  for (const [name, declaration] of Object.entries(FIELDS)) {
    const statements = async (limit) => {
      await app.data(`{ users(limit: ${limit}) { ${name} ${declaration.startsWith("Int") ? "" : "{ id }"} } }`);
      return app.takeStatements().length;
    };
    if ((await statements(4)) > (await statements(1))) growing.push(`User.${name}`);
  }
  const { warnings } = await compileConfig(configFor(app.db.url, TYPES), { findNPlusOne: true });
  expect(growing).toContain("User.later");
  expect(warnings.map(({ message }) => message.split(" ")[0])).toEqual(growing);
});
