import fc from "fast-check";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { inUtc } from "../../data-plane/sources/postgres/utc.js";
import { type Served, serve } from "./serve.js";

/** A column's type, its field's type, a value as JSON text, and what comes back if that differs. */
const CASES: [column: string, field: string, given: string, back?: string][] = [
  ["date", "DateTime", '"2024-02-29"'],
  ["date", "Date", '"-infinity"'],
  ["date", "Date", '"0044-03-15 BC"'],
  ["timestamp", "DateTime", '"2024-09-29T02:30:00.000001"'],
  ["timestamp", "DateTime", '"infinity"'],
  ["timestamptz", "DateTime", '"2024-03-10T02:30:00.123456-08:00"', '"2024-03-10T10:30:00.123456Z"'],
  ["timestamptz", "DateTime", '"1800-01-01T00:00:00"', '"1799-12-31T18:18:44Z"'],
  ["timestamptz[]", "JSON", '["2024-01-01T00:00:00.5Z",null,"infinity"]'],
  ["time", "String", '"23:59:59.999999"'],
  ["interval", "String", '"P1Y2M3DT4H"', '"1 year 2 mons 3 days 04:00:00"'],
  ["tstzrange", "String", '"[2024-01-01T00:00Z,)"', '"[\\"2024-01-01 00:00:00+00\\",)"'],
  ["int4range", "String", '"[1,5]"', '"[1,6)"'],
  ["bigint", "String", '"9223372036854775807"'],
  ["bigint", "Int64", "9007199254740993", '"9007199254740993"'],
  ["bigint", "Float", "9007199254740993"],
  ["bigint", "Int", "7"],
  ["bigint[]", "JSON", '[9007199254740993,"-9007199254740995"]', '["9007199254740993","-9007199254740995"]'],
  ["numeric", "Float", "12345678901234567890.123456789012345678"],
  ["numeric(6,2)", "Float", "1.1", "1.10"],
  ["numeric", "String", '"0.10000000000000000000000"'],
  ["numeric", "String", '"NaN"'],
  ["numeric[]", "JSON", '[0.1234567890123456789,"NaN"]'],
  ["float8", "Float", "0.30000000000000004"],
  ["float8", "String", '"-Infinity"'],
  ["real", "Float", "0.1"],
  ["money", "String", '"1234.5"', '"$1,234.50"'],
  ["boolean", "Boolean", "false"],
  ["boolean[]", "[Boolean]", "[true,null,false]"],
  ["bytea", "String", '"\\\\x00ff5c"'],
  ["bytea[]", "JSON", '["\\\\x00","\\\\x"]'],
  ["uuid", "ID", '"AAAAAAAA-0000-0000-0000-000000000001"', '"aaaaaaaa-0000-0000-0000-000000000001"'],
  ["inet", "String", '"10.0.0.1/8"'],
  ["citext", "String", '"MiXed"'],
  ["citext[]", "[String]", '["A b"]'],
  ["int[]", "[[Int]]", "[[1,2],[null,4]]"],
  ["int[]", "JSON", "[]"],
  ["int[]", "JSON", '"[0:1]={7,8}"', "[7,8]"],
  ["text[]", "JSON", '[["NULL",null],["","{a, \\"b\\"}\\\\"]]'],
  ["box[]", "JSON", '["(1,1),(0,0)","(2,2),(0,0)"]'],
  ["jsonb", "JSON", '{"n":9007199254740993,"x":[0.1234567890123456789]}'],
  ["json", "JSON", '"a string"'],
  ["json", "JSON", '[1,"two",null]'],
  ["json", "JSON", "false"],
  ["jsonb", "String", '"123"'],
  ["jsonb[]", "JSON", '[{"a":1},[2],"s"]'],
  ["hstore", "JSON", '{"a":null,"b\\"":"=>\\\\"}'],
  ["hstore", "String", '"a=>1"', '"\\"a\\"=>\\"1\\""'],
  ["pair", "JSON", '{"n":1,"label":"x, y"}'],
  ["pair", "String", '"(1,x)"'],
  ["mood", "Mood", '"SO_SO"'],
  ["mood[]", "[Mood]", '["GOOD","SO_SO"]'],
  ["some_mood", "Mood", '"GOOD"'],
  ["counter", "Int", "5"],
  ["counter[]", "JSON", "[5,6]"],
  ["moment", "DateTime", '"2024-01-01T00:00:00Z"'],
  ["tags", "[String]", '["a"]'],
];

const SQL = `
  create extension citext; create extension hstore;
  create type pair as (n int, label text); create type mood as enum ('GOOD', 'so so');
  create domain some_mood as mood; create domain natural_number as int check (value >= 0);
  create domain counter as natural_number; create domain moment as timestamptz; create domain tags as text[];
  create table samples (id serial primary key, ${CASES.map(([type], at) => `c${at} ${type}`).join()});
  create table "we""ird\\😀" ("k""ey\\😀" text primary key, list text[], doc jsonb);
  create table stamps (id serial, local timestamp default now(), day date default current_date, at timestamptz default now(),
    agrees boolean generated always as (local = at at time zone 'Asia/Kathmandu' and day = local::date) stored);
  create view oddities as select 'null'::json as nothing, '{"a": 1.10}'::jsonb as doc, 'NaN'::float8 as nan, 1 as id;
  do $$ declare setting text; begin
    foreach setting in array array['datestyle = ''SQL, DMY''', 'timezone = ''Asia/Kathmandu''', 'lc_monetary = ''C''',
      'intervalstyle = sql_standard', 'bytea_output = escape', 'extra_float_digits = -5'] loop
      execute format('alter database %I set %s', current_database(), setting);
    end loop;
  end $$;`;

const WEIRD = `table: ${JSON.stringify('we"ird\\😀')}`;
const KEY = `key: String @column(name: ${JSON.stringify('k"ey\\😀')})`;
const FIELDS = CASES.map(([, type], at) => `c${at}: ${type}`).join();
const TYPES = `
  type Query {
    samples(where: SampleFilter): [Sample!] @postgres(table: "samples", where: "{{.args.where}}")
    weird(key: String!): Weird @postgres(${WEIRD}, operation: SELECT_ONE, filter: {key: "{{.args.key}}"})
    among(keys: [String!]): [Weird] @postgres(${WEIRD}, filter: {key: {in: "{{.args.keys}}"}})
    oddities: Oddities @postgres(table: "oddities", operation: SELECT_ONE)
  }
  type Stamp { agrees: Boolean }
  type Mutation {
    stamp: Stamp @postgres(table: "stamps", operation: INSERT, input: {id: 1})
    add(input: SampleInput!): Sample @postgres(table: "samples", operation: INSERT, input: "{{.args.input}}")
    addWeird(input: WeirdInput!): Boolean @postgres(${WEIRD}, operation: INSERT, input: "{{.args.input}}")
  }
  enum Mood { GOOD SO_SO @wire(name: "so so") }
  type Sample { ${FIELDS} }
  input SampleInput { ${FIELDS} }
  input SampleFilter { ${CASES.map((_, at) => `c${at}: Is${at}`).join()} }
  ${CASES.map(([, type], at) => `input Is${at} { eq: ${type} }`).join("\n")}
  type Weird { ${KEY}, list: [String], doc: JSON }
  input WeirdInput { ${KEY}, list: [String], doc: JSON }
  type Oddities { id: Int, nothing: JSON, doc: JSON, nan: Float }`;

let api: Served;
beforeAll(async () => {
  api = await serve(SQL, TYPES);
});
afterAll(async () => {
  vi.unstubAllEnvs();
  await api[Symbol.asyncDispose]();
});

/** The value goes as it is spelled, which JSON.stringify could not do. */
async function send(query: string, value: string) {
  const body = `{"query": ${JSON.stringify(query)}, "variables": {"v": ${value}}}`;
  const headers = { "content-type": "application/json" };
  return (await fetch(`${api.url}/graphql`, { method: "POST", headers, body })).text();
}

it.each(CASES.map(([column, field, given, back = given], at) => ({ column, field, given, back, name: `c${at}` })))(
  "stores $given in $column as $field, and finds it again",
  async ({ column, field, given, back, name }) => {
    const add = `mutation($v: ${field}) { add(input: {${name}: $v}) { v: ${name} } }`;
    expect(await send(add, given)).toBe(`{"data":{"add":{"v":${back}}}}`);
    const where = column === "box[]" ? "" : `(where: {${name}: {eq: $v}})`;
    const find = `query${where && `($v: ${field})`} { samples${where} { v: ${name} } }`;
    expect(await send(find, given)).toContain(`{"v":${back}}`);
  },
);

it.each(["Pacific/Auckland", "America/Los_Angeles"])("gives the same dates under TZ=%s", async (zone) => {
  vi.stubEnv("TZ", zone);
  expect(new Date(0).getTimezoneOffset()).not.toBe(0);
  const dates = { c0: "2024-09-29", c3: "2024-03-10T02:30:00", c5: "2024-09-28T14:30:00.000001Z" };
  const add = "mutation($dates: SampleInput!) { add(input: $dates) { c0 c3 c5 } }";
  expect(await api.data(add, { dates })).toEqual({ add: dates });
});

it("stores what psql would for a default that reads the clock", async () => {
  const { stamp } = await api.data("mutation { stamp { agrees } }");
  expect(stamp).toEqual({ agrees: true });
});

it.each(["Asia/Kathmandu", "America/St_Johns", "Pacific/Kiritimati", "Africa/Monrovia", "Europe/London", "UTC"])(
  "gives a timestamptz in UTC from a session in %s",
  async (zone) => {
    const edges = [
      "0001-01-01",
      "0001-03-01 BC",
      "0101-03-01 BC",
      "1900-03-01",
      "2000-03-01",
      "2024-05-01",
      "10000-01-01",
    ];
    const instants = `select edge + hours * interval '1:00:00.000001' as at
      from unnest('{${edges.map((edge) => `${edge.replace(/( BC)?$/, " 00:00Z$1")}`)}}'::timestamptz[]) edge, generate_series(-16, 16) hours`;
    const printed = async (timeZone: string) => {
      const results = await api.db.query(
        `set datestyle = ISO; set timezone = '${timeZone}'; select at::text, tstzrange(at, at + '9 hours')::text as span from (${instants}) i`,
      );
      return results[2].rows.flatMap(Object.values);
    };
    expect((await printed(zone)).map(inUtc)).toEqual(await printed("UTC"));
  },
);

it("keeps the digits in json, and fails just the Float that is NaN", async () => {
  const text = await api.queryText("{ oddities { id nothing doc nan } }");
  expect(text).toContain('{"oddities":{"id":1,"nothing":null,"doc":{"a":1.10},"nan":null}}');
  expect(JSON.parse(text).errors).toMatchObject([{ path: ["oddities", "nan"] }]);
});

it("keeps quotes, backslashes and emoji in names, keys, arrays and json", async () => {
  const text = fc.string({ unit: fc.constantFrom(..."\"'\\{},$1 \n😀é%", "NULL"), maxLength: 6 });
  for (const key of new Set(fc.sample(text, { seed: 3, numRuns: 40 }))) {
    const row = { key, list: [key, null, key], doc: { [key]: key } };
    await api.data("mutation($row: WeirdInput!) { addWeird(input: $row) }", { row });
    const find = "query($key: String!) { weird(key: $key) { key list doc } among(keys: [$key]) { key } }";
    expect(await api.data(find, { key })).toEqual({ weird: row, among: [{ key }] });
  }
});
