import { expect, it } from "vitest";
import { serveGenerated } from "./postgres-api.js";

it("reads and writes through mixed case, spaces, dots, other scripts, digits and reserved words", async () => {
  await using api = await serveGenerated(`
    create table "Order.Lines ""x""" ("Line ID" int primary key, "a.b" text, "2fa" bool, "select" text, "Größe" int,
      "{{.env.HOME}}" text, "__proto__" text, "constructor" text);
    create table "用户" ("名" text primary key, "Line ID" int references "Order.Lines ""x""");
    create table "2024" ("键" text references "用户", "and" int primary key, "or" int, "not" int, "input" int);
    create table "order" (input int primary key, "where" int references "2024", "limit" int);`);
  const line = { lineId: 1, aB: "dot", _2Fa: true, select: "s", grosse: 3, envHome: "h", proto: "p", constructor: "c" };
  const input = JSON.stringify(line).replace(/"(\w+)":/g, "$1:");
  expect(
    await api.data(`mutation {
      createOrderLinesX(input: ${input}) { ${Object.keys(line)} }
      createYongHu(input: { ming: "李", lineId: 1 }) { orderLinesX { aB } }
      create_2024(input: { jian: "李", and: 7, or: 8 }) { yongHu { ming } }
      createOrder(input: { input: 1, where: 7 }) { _2024 { or } }
      updateOrder(input: 1, changes: { limit: 2 }) { limit } }`),
  ).toEqual({
    createOrderLinesX: line,
    createYongHu: { orderLinesX: { aB: "dot" } },
    create_2024: { yongHu: { ming: "李" } },
    createOrder: { _2024: { or: 8 } },
    updateOrder: { limit: 2 },
  });
  expect(
    await api.data(`{
      _2024List(where: { and_: { eq: 7 }, not: { or_: { eq: 0 } } }, orderBy: "jian DESC, and") { orders { input } }
      orderLinesXList(where: { _2Fa: { eq: true } }, orderBy: "grosse") { lineId } }`),
  ).toEqual({ _2024List: [{ orders: [{ input: 1 }] }], orderLinesXList: [{ lineId: 1 }] });
  expect(
    await api.data('mutation { a: deleteOrder(input: 1) b: delete_2024(and: 7) c: deleteYongHu(ming: "李") }'),
  ).toEqual({ a: true, b: true, c: true });
});

it("keeps user_id, userId and USER_ID apart", async () => {
  await using api = await serveGenerated(`
    create table t (user_id int primary key, "userId" int, "USER_ID" int, "user id" int);
    create table u (t int references t); insert into t values (1, 2, 3, 4); insert into u values (1);`);
  expect(api.fieldsOf("T")).toEqual(["user_id", "userId", "USER_ID", "userId2", "us"]);
  expect(
    await api.data("{ tById(user_id: 1) { user_id userId USER_ID userId2 } uList { t tByT { userId } } }"),
  ).toEqual({
    tById: { user_id: 1, userId: 2, USER_ID: 3, userId2: 4 },
    uList: [{ t: 1, tByT: { userId: 2 } }],
  });
  expect(await api.data("mutation { updateT(user_id: 1, input: { userId: 5 }) { user_id userId } }")).toEqual({
    updateT: { user_id: 1, userId: 5 },
  });
});

it("maps tables whose names are GraphQL's, ours or each other's, whatever order they were made in", async () => {
  const tables = [
    "query",
    "string",
    "users",
    '"Users"',
    "users_list",
    "users_filter",
    "int_filter",
    "audit.users",
    "a.t",
    '"b c".t',
    "a.solo",
  ];
  const script = (names: string[]) =>
    `create schema audit; create schema a; create schema "b c";` +
    names
      .map((name) => `create table ${name} (id int primary key, v text); insert into ${name} values (1, '${name}');`)
      .join("");
  await using api = await serveGenerated(script(tables));
  await using reversed = await serveGenerated(script(tables.toReversed()));
  expect(reversed.text).toBe(api.text);
  const lists = api.fieldsOf("Query").filter((name) => name.endsWith("List"));
  const rows = await api.data(`{ ${lists.map((name) => `${name} { v __typename }`)} }`);
  expect(Object.fromEntries(lists.map((name) => [rows[name][0].v, `${name}: ${rows[name][0].__typename}`]))).toEqual({
    query: "queryList: QueryRow",
    string: "stringList: StringRow",
    '"Users"': "usersList: Users",
    users: "users2List: Users2",
    users_list: "usersListList: UsersList",
    users_filter: "usersFilterList: UsersFilter",
    int_filter: "intFilterList: IntFilter",
    "audit.users": "auditUsersList: AuditUsers",
    "a.t": "atList: AT",
    '"b c".t': "bctList: BCT",
    "a.solo": "soloList: Solo",
  });
});

it("carries enum labels that are empty or no GraphQL name in rows, inputs, filters and keys", async () => {
  await using api = await serveGenerated(`
    create type rating as enum ('', 'PG-13', 'PG_13', 'true', '1st', '好', 'ok', '__x');
    create type nothing as enum ();
    create table rating_note (rating rating primary key, never nothing);
    create table film (id serial primary key, rating rating references rating_note);
    insert into rating_note select unnest(enum_range(null::rating));`);
  const { ratingNoteList } = await api.data("{ ratingNoteList { rating } }");
  expect(ratingNoteList.map(({ rating }) => rating)).toEqual([
    "EMPTY",
    "PG_13_2",
    "PG_13",
    "TRUE",
    "_1_ST",
    "HAO",
    "ok",
    "X",
  ]);
  for (const { rating } of ratingNoteList) {
    expect(await api.data(`mutation { createFilm(input: { rating: ${rating} }) { ratingNote { rating } } }`)).toEqual({
      createFilm: { ratingNote: { rating } },
    });
    expect(
      await api.data(
        `{ filmCount(where: { rating: { in: [${rating}] } }) ratingNoteById(rating: ${rating}) { films { rating } } }`,
      ),
    ).toEqual({
      filmCount: 1,
      ratingNoteById: { films: [{ rating }] },
    });
  }
});

it("spells names of other scripts in Latin letters, losing no word", async () => {
  await using api = await serveGenerated(
    'create table "заказы" ("заказ_id" int primary key, "цена_usd" int, "😀" int)',
  );
  expect(api.fieldsOf("Zakazy")).toEqual(["zakazId", "tsenaUsd", "u1f600"]);
});
