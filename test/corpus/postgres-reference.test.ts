import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { createDatabase } from "../support/postgres.js";

const page = (name: string) => readFileSync(new URL(`../../../shared/reference/${name}.txt`, import.meta.url), "utf8");
const support = page("postgres-support");
const directive = page("postgres-directive");

/** The definitions that follow a heading, up to the prose after them. */
function example(text: string, heading: string) {
  const below = text.slice(text.indexOf(`\n${heading}\n`));
  return below.match(/(?:^(?:schema|type \w+)\b[\s\S]*?^\}\n+)+/m)?.[0] ?? "";
}

const SQL = `
  create table users (id serial primary key, name text not null, email text);
  create table posts (id serial primary key, user_id int not null references users, title text not null);
  create table page_views (id int);
  insert into users (name) values ('Ada'), ('Bo');
  insert into posts (user_id, title) values (2, 'Hello');
  insert into page_views values (5);`;

let db: Awaited<ReturnType<typeof createDatabase>>;
beforeAll(async () => {
  db = await createDatabase(SQL);
});
afterAll(() => db[Symbol.asyncDispose]());

const serve = (config: string) =>
  startGateway({ "app.graphql": config.replaceAll(/postgres:\/\/[^"]+/g, db.url), "schema.sql": SQL });

const USER = "type User { id: Int, name: String } input CreateUserInput { name: String }";

it("serves the full schema", async () => {
  await using gateway = await serve(example(support, "Example: Full Schema"));
  expect(await gateway.query("{ usersList(limit: 1, offset: 1) { postsList { title users { name } } } }")).toEqual({
    data: { usersList: [{ postsList: [{ title: "Hello", users: { name: "Bo" } }] }] },
  });
});

it("serves the example with two databases", async () => {
  await using gateway = await serve(`${example(directive, "Multiple databases")} ${USER} type PageView { id: Int }`);
  expect(await gateway.query("{ userById(id: 1) { name } pageViews { id } }")).toEqual({
    data: { userById: { name: "Ada" }, pageViews: [{ id: 5 }] },
  });
});

it("serves the directive's examples together", async () => {
  await using gateway = await serve(`
    ${example(support, "Connecting to PostgreSQL")}
    ${example(directive, "Fetching a single record by ID")}
    ${example(directive, "Inserting a record")}
    extend ${example(directive, "Paginated list with ordering")}
    extend ${example(directive, "Batched relationship (N+1 prevention)")}
    extend type Query { posts: [Post] @postgres(table: "posts") }
    type Post { userId: Int } ${USER}`);
  expect(await gateway.query('mutation { createUser(input: {name: "Cy"}) { id } }')).toEqual({
    data: { createUser: { id: 3 } },
  });
  expect(await gateway.query('{ usersList(limit: 1, orderBy: "name DESC") { id } posts { author { name } } }')).toEqual(
    {
      data: { usersList: [{ id: 3 }], posts: [{ author: { name: "Bo" } }] },
    },
  );
});
