import { afterAll, beforeAll, beforeEach, expect, it } from "vitest";
import { type Served, serve } from "./serve.js";

const SQL = `
  create table owners (id int primary key, full_name text unique, pet_ids int[], profile jsonb);
  create table pets (id int primary key, kind text, owner int, lives int, tricks int);
  insert into owners values (1, 'Ada', '{2,1}', '{"home": {"city": "Oslo"}}'), (2, 'Bo', null, null);
  insert into pets values (1, 'Cat', 1, 9, null), (2, 'Dog', 1, null, 3), (3, 'Dog', 2, null, 0);`;

const TYPES = `
  type Query {
    owner(id: Int!): Owner
      @postgres(table: "owners", operation: SELECT_ONE, filter: {id: "{{.args.id}}"}) @rest(path: "/owners/:id")
    owners(orderBy: String): [Owner!] @postgres(table: "owners", orderBy: "{{.args.orderBy}}")
    pets: [Pet!] @postgres(table: "pets") @discriminate(field: "kind")
    dogs: [Dog!] @postgres(table: "pets", filter: {kind: "Dog"})
    merged: Merged @postgres(table: "owners", operation: SELECT_ONE) @expr(body: {extra: "yes"})
  }
  type Mutation {
    add(id: Int!, fullName: String): Owner
      @postgres(table: "owners", operation: INSERT, input: "{{.args}}") @rest(path: "/owners")
  }
  type Owner @addField(name: "city", path: ["profile", "home", "city"])
    @postgres(table: "owners", operation: SELECT_ONE, filter: {id: "{{.value.id}}"}, batchKey: ["id"]) {
    id: Int!, fullName: String @modify(name: "name"), petIds: [Int!], profile: Profile @omit
    greeting: String @expr(body: "Hi {{.value.fullName}}")
    dogs: [Dog!] @postgres(table: "pets", filter: {id: {in: "{{.value.petIds}}"}, kind: "Dog"})
  }
  type Profile { home: Home }
  type Home { city: String }
  union Pet = Cat | Dog
  type Cat { lives: Int }
  type Dog { tricks: Int, owner: Owner @call(steps: [{query: "owner", args: {id: "{{.value.owner}}"}}]) }
  type Merged { id: Int, extra: String }`;

let api: Served;
beforeAll(async () => {
  api = await serve(SQL, TYPES, { server: "@server(enableFederation: true)" });
});
beforeEach(() => void api.takeStatements());
afterAll(() => api[Symbol.asyncDispose]());

it("selects the columns that renamed, added and computed fields read", async () => {
  expect((await api.data('{ owners(orderBy: "name DESC") { name city greeting dogs { tricks } } }')).owners).toEqual([
    { name: "Bo", city: null, greeting: "Hi Bo", dogs: [] },
    { name: "Ada", city: "Oslo", greeting: "Hi Ada", dogs: [{ tricks: 3 }] },
  ]);
});

it("tells a union's members apart by a column", async () => {
  const { pets } = await api.data("{ pets { ... on Cat { lives } ... on Dog { tricks } } }");
  expect(pets).toEqual([{ lives: 9 }, { tricks: 3 }, { tricks: 0 }]);
});

it("gathers the calls of a field that reads by key", async () => {
  const { dogs } = await api.data("{ dogs { owner { name } } }");
  expect(dogs).toEqual([{ owner: { name: "Ada" } }, { owner: { name: "Bo" } }]);
  expect(api.takeStatements()).toHaveLength(2);
});

it("leaves to a merged resolver the fields that have no column", async () => {
  expect(await api.data("{ merged { id extra } }")).toEqual({ merged: { id: 1, extra: "yes" } });
});

it("resolves federated entities in one statement", async () => {
  const keys = [2, 1].map((id) => ({ __typename: "Owner", id }));
  const query = "query($keys: [_Any!]!) { _entities(representations: $keys) { ... on Owner { name } } }";
  expect(await api.data(query, { keys })).toEqual({ _entities: [{ name: "Bo" }, { name: "Ada" }] });
  expect(api.takeStatements()).toHaveLength(1);
});

it("answers REST with the row, 404 and 409", async () => {
  expect(await (await fetch(`${api.url}/owners/2`)).json()).toMatchObject({ id: 2, name: "Bo" });
  expect((await fetch(`${api.url}/owners/7`)).status).toBe(404);
  const post = { method: "POST", headers: { "content-type": "application/json" }, body: '{"id": 1}' };
  expect((await fetch(`${api.url}/owners`, post)).status).toBe(409);
});
