// Seeded schemas, data and operations, and graphql-js's answer to them.
import { createHash } from "node:crypto";
import {
  buildSchema,
  executeSync,
  getNamedType,
  getNullableType,
  isAbstractType,
  isCompositeType,
  isListType,
  isObjectType,
  isUnionType,
  parse,
  validate,
} from "graphql";

export function random(seed: string) {
  let state = createHash("sha1").update(seed).digest().readUInt32LE();
  const next = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
  const below = (count: number) => Math.floor(next() * count);
  return {
    below,
    chance: (share: number) => next() < share,
    pick: (choices) => choices[below(choices.length)],
    several: (least: number, most: number, make) =>
      Array.from({ length: least + below(most - least + 1) }, (_, at) => make(at)),
  };
}

const LEAVES = {
  Int: [0, 7, -2147483648, 2147483647],
  Float: [0, 1.5, -3, 1e21, 1e-7],
  String: ["", "plain", 'q"uo\\te', "line\nbreak\u0000", "é😀", "\ud800", "\u2028"],
  Boolean: [true, false],
  ID: ["a1", 12],
  Color: ["RED", "GREEN"],
};
const WRONG = ["oops", "12", "", 1.5, 2 ** 31, true, { a: 1 }, [1], [[]], 0];
/** Some are names that strings, arrays and objects answer to. */
const NAMES = ["a", "b", "c", "d", "e", "link", "text", "constructor", "keys"];
const OBJECTS = ["T0", "T1", "T2", "T3"];
const ARGUMENTS = "(n: Int! = 1, color: Color, range: Range)";

export const FAILS = Symbol("the source fails");

/** `directive` gives the resolver for a field that has one. */
export function makeWorld(seed: string, directive: (coordinate: string) => string) {
  const { chance, pick, several } = random(seed);
  const resolved = new Set<string>();
  const wrapped = (name: string, depth = 0) => {
    const type = depth < 3 && chance(0.3) ? `[${wrapped(name, depth + 1)}]` : name;
    return chance(0.25) ? `${type}!` : type;
  };
  const anyType = () => wrapped(chance(0.5) ? pick(Object.keys(LEAVES)) : pick([...OBJECTS, "Node", "Either"]));
  const field = (parent: string, name: string, type: string, resolves: boolean, args = resolves || chance(0.1)) => {
    if (resolves) resolved.add(`${parent}.${name}`);
    return `${name}${args ? ARGUMENTS : ""}: ${type} ${resolves ? directive(`${parent}.${name}`) : ""}`;
  };
  const shared = anyType();
  const root = (name: string) =>
    `type ${name} { ${several(3, 5, (at) => field(name, NAMES[at], at === 0 ? wrapped("T0") : anyType(), true)).join("\n")} }`;
  const object = (name: string, at: number) => {
    const own = NAMES.filter(() => chance(0.5)).map((fieldName) => field(name, fieldName, anyType(), chance(0.35)));
    const inherited = at < 3 ? field(name, "shared", shared, chance(0.5), true) : "";
    return `type ${name} ${at < 3 ? "implements Node" : ""} { key: String ${inherited}\n${own.join("\n")} }`;
  };
  const sdl = `
    schema { query: Query mutation: Mutation }
    enum Color { RED GREEN }
    input Range { from: Int = 5, tags: [String!] }
    interface Node { key: String shared${ARGUMENTS}: ${shared} }
    union Either = T1 | T3
    ${root("Query")}
    ${root("Mutation")}
    ${OBJECTS.map(object).join("\n")}`;
  const schema = buildSchema(sdl, { assumeValidSDL: true });
  const faultShare = pick([0, 0.03, 0.15]);

  function makeValue(type, dice, depth: number) {
    if (dice.chance(faultShare)) return dice.pick([null, null, ...WRONG]);
    const bare = getNullableType(type);
    if (bare === type && dice.chance(0.1)) return null;
    if (isListType(bare)) return dice.several(0, 3, () => makeValue(bare.ofType, dice, depth));
    if (!isCompositeType(bare)) return dice.pick(LEAVES[bare.name]);
    if (depth > 2) return null;
    const concrete = isAbstractType(bare) ? dice.pick(schema.getPossibleTypes(bare)) : bare;
    const row = { __typename: dice.chance(faultShare) ? dice.pick(["T3", "Nothing"]) : concrete.name };
    for (const { name, type } of Object.values(concrete.getFields())) {
      if (!resolved.has(`${concrete.name}.${name}`) && !dice.chance(faultShare))
        row[name] = makeValue(type, dice, depth + 1);
    }
    return { ...row, key: `k${dice.below(4)}` };
  }

  /** What the source of a field gives. It depends on the parent and on every argument. */
  function source(coordinate: string, key, { n, color, range }) {
    const dice = random(
      JSON.stringify([seed, coordinate, key ?? null, n, color ?? null, range?.from ?? null, range?.tags ?? null]),
    );
    const [parent, name] = coordinate.split(".");
    return dice.chance(faultShare) ? FAILS : makeValue(schema.getType(parent).getFields()[name].type, dice, 0);
  }

  function oracle(query: string, variableValues) {
    const mutations = [];
    const { data, errors = [] } = executeSync({
      schema,
      document: parse(query),
      variableValues,
      rootValue: {},
      fieldResolver(parent, args, _context, { parentType, fieldName }) {
        const coordinate = `${parentType.name}.${fieldName}`;
        const own = (name) =>
          typeof parent === "object" && !Array.isArray(parent) && Object.hasOwn(parent, name)
            ? parent[name]
            : undefined;
        if (!resolved.has(coordinate)) return own(fieldName);
        if (parentType.name === "Mutation") mutations.push(coordinate);
        const value = source(coordinate, own("key"), args);
        if (value === FAILS) throw new Error("The source fails.");
        return value;
      },
    });
    return { data: JSON.stringify(data), paths: errors.map(({ path }) => path), mutations };
  }

  /** Undefined for a syntax error. */
  function faultsOf(query: string) {
    try {
      return validate(schema, parse(query)).map(({ message }) => message);
    } catch {
      return undefined;
    }
  }

  return { sdl, source, oracle, faultsOf, operation: (name: string) => makeOperation(schema, `${seed}/${name}`) };
}

const VARIABLES = {
  n: { declared: "Int = 3", values: [1, 2, 4, 9, undefined, null] },
  required: { declared: "Int!", values: [1, 2, 5, 6, 7, 8, "no"] },
  color: { declared: "Color", values: ["RED", "GREEN", null, undefined] },
  range: { declared: 'Range = {tags: "one"}', values: [{}, { from: null, tags: ["x"] }, undefined] },
  yes: { declared: "Boolean = true", values: [true, false, true, false, undefined, undefined, null] },
  flag: { declared: "Boolean!", values: [true, false] },
};
const CALLS = [
  "",
  "",
  "(n: 2)",
  "(n: $n)",
  "(n: $required, color: RED)",
  "(color: $color)",
  "(range: $range)",
  "(range: {from: $n})",
];
const CONDITIONS = [
  "@skip(if: $flag)",
  "@include(if: $yes)",
  "@include(if: false)",
  "@skip(if: false) @include(if: $flag)",
];

function makeOperation(schema, seed: string) {
  const { chance, pick, several, below } = random(seed);
  const condition = () => (chance(0.15) ? pick(CONDITIONS) : "");
  for (;;) {
    const fragments = [];
    const selection = (type, depth: number) => `{ ${several(1, 4, () => one(type, depth)).join(" ")} }`;
    const one = (type, depth: number) => {
      if (depth > 4 || chance(0.08)) return chance(0.5) ? "__typename" : "kind: __typename";
      if (isUnionType(type) || chance(isObjectType(type) ? 0.15 : 0.5)) {
        const narrowed = isAbstractType(type)
          ? pick(schema.getPossibleTypes(type))
          : pick([type, ...type.getInterfaces()]);
        const body = selection(narrowed, depth + 1);
        if (chance(0.5))
          return `... ${narrowed === type && chance(0.5) ? "" : `on ${narrowed}`} ${condition()} ${body}`;
        const name = `F${fragments.length}`;
        fragments.push(`fragment ${name} on ${narrowed} ${body}`);
        return `...${name} ${condition()} ${chance(0.2) ? `...${name}` : ""}`;
      }
      const field = pick(Object.values(type.getFields()));
      const call = field.args.length > 0 ? pick(CALLS) : "";
      const alias =
        call !== "" || chance(0.2) ? `${pick([`x${below(30)}`, `x${below(30)}`, "__proto__", "toString"])}: ` : "";
      const named = getNamedType(field.type);
      return `${alias}${field.name}${call} ${condition()} ${isCompositeType(named) ? selection(named, depth + 1) : ""}`;
    };
    const kind = chance(0.25) ? "mutation" : "query";
    const body = `${selection(schema.getRootType(kind), 0)}\n${fragments.join("\n")}`;
    const used = Object.entries(VARIABLES).filter(([name]) => new RegExp(`\\$${name}\\b`).test(body));
    const declared = used.map(([name, { declared }]) => `$${name}: ${declared}`).join(", ");
    const query = `${kind} ${declared && `(${declared})`} ${body}`;
    if (validate(schema, parse(query)).length > 0) continue;
    const variables = () =>
      JSON.parse(JSON.stringify(Object.fromEntries(used.map(([name, { values }]) => [name, pick(values)]))));
    return { query, variables: [variables(), variables()] };
  }
}
