import { expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { createDatabase, runSql } from "../support/postgres.js";

it("composes @call, @addField, @cache and _entities over Postgres", async () => {
  await using database = await createDatabase(`
    create table users (id int primary key, full_name text); insert into users values (1, 'Ann'), (2, 'Bo');
    create table posts (id int primary key, user_id int); insert into posts values (1, 2), (2, null), (3, 1);`);
  await using gateway = await startGateway(`
    extend schema @link(type: Postgres, src: "${database.url}")
    type Query {
      posts: [Post] @postgres(table: "posts")
      user(id: Int!): User @postgres(table: "users", operation: SELECT_ONE, filter: {id: "{{.args.id}}"}) @cache(maxAge: 600000)
    }
    type Post @addField(name: "byline", path: ["author", "fullName"]) {
      userId: Int @omit
      author: User @call(steps: [{query: "user", args: {id: "{{.value.userId}}"}}])
    }
    type User @postgres(table: "users", operation: SELECT_ONE, filter: {id: "{{.value.id}}"}, batchKey: ["id"]) {
      id: Int
      fullName: String @modify(name: "name")
    }`);
  const bylines = { data: { posts: [{ byline: "Bo" }, { byline: null }, { byline: "Ann" }] } };
  expect(await gateway.query("{ posts { byline } }")).toEqual(bylines);
  // A cached row with fewer columns must not answer for one with more.
  expect(await gateway.query("{ user(id: 1) { id name } }")).toEqual({ data: { user: { id: 1, name: "Ann" } } });

  await runSql(database.url, "update users set full_name = 'Cy'");
  expect(await gateway.query("{ posts { byline } }")).toEqual(bylines);
  const { data } = await gateway.query(
    '{ _entities(representations: [{__typename: "User", id: 2}]) { ... on User { name } } }',
  );
  expect(data._entities).toEqual([{ name: "Cy" }]);
});
