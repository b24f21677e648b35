import { pino } from "pino";
import { describe, expect, it } from "vitest";
import { createEngine } from "../../data-plane/engine/engine.js";
import { FieldError } from "../../data-plane/engine/field-error.js";
import { RequestContext } from "../../data-plane/engine/request.js";
import { compileConfig } from "../support/compile.js";
import { startGateway } from "../support/gateway.js";
import { startUpstream } from "../support/upstream.js";
import { FAILS, makeWorld, random } from "./random-world.js";

const SCHEMAS = Number(process.env.ORACLE_SCHEMAS ?? 60);

function* cases(world, operations: number) {
  for (let at = 0; at < operations; at++) {
    const { query, variables } = world.operation(String(at));
    for (const given of variables) yield { query, variables: given, expected: world.oracle(query, given) };
  }
}

describe("on generated schemas, operations and data, the answer is graphql-js's", () => {
  it.each([
    ["interpreted", Number.POSITIVE_INFINITY],
    ["generated", 0],
  ])("with %s writers", async (_, generateAfter) => {
    const seen = { clean: 0, partial: 0, nulled: 0, refused: 0 };
    for (let seed = 0; seed < SCHEMAS; seed++) {
      const world = makeWorld(`schema ${seed}`, () => '@http(url: "http://127.0.0.1/")');
      const { blueprint, errors } = await compileConfig(world.sdl);
      expect(errors).toEqual([]);
      const timing = random(String(seed));
      let mutations = [];
      const engine = createEngine({
        types: blueprint.schema,
        settings: blueprint.server,
        log: pino({ level: "silent" }),
        generateAfter,
        planField: ({ parentType, field, mutates }) => ({
          load(parents, args) {
            const coordinate = `${parentType}.${field.name}`;
            if (mutates) mutations.push(coordinate);
            const values = parents
              .map((parent, at) => world.source(coordinate, parent.key, args[at]))
              .map((value) =>
                value === FAILS ? new FieldError("UPSTREAM_ERROR", "The source fails.") : deepFreeze(value),
              );
            const answer = () => {
              if (values.every((value) => value instanceof Error)) throw values[0];
              return values;
            };
            return timing.pick([answer, async () => answer(), () => new Promise(setImmediate).then(answer)])();
          },
        }),
      });

      for (const { query, variables, expected } of cases(world, 12)) {
        mutations = [];
        const { data, errors } = await engine
          .prepare(query)
          .execute(variables, new RequestContext({}, blueprint.server.limits));
        const context = `seed ${seed}\n${world.sdl}\n${query}\n${JSON.stringify(variables)}`;
        expect({ data, paths: errors.map(({ path }) => path), mutations }, context).toEqual(expected);
        expect(errors.map(({ extensions }) => extensions.code)).not.toContain("INTERNAL_ERROR");
        seen[data === undefined ? "refused" : data === "null" ? "nulled" : errors.length > 0 ? "partial" : "clean"]++;
      }
    }
    for (const count of Object.values(seen)) expect(count).toBeGreaterThan(SCHEMAS / 2);
  });

  it("through a real server and a real HTTP source", async () => {
    let world: ReturnType<typeof makeWorld>;
    await using upstream = await startUpstream(({ body }, response) => {
      const { coordinate, key, args } = JSON.parse(body);
      const value = world.source(coordinate, key, args);
      return value === FAILS ? response.writeHead(500).end() : response.end(JSON.stringify(value));
    });
    const directive = (coordinate: string) =>
      `@http(url: "${upstream.url}", method: POST, body: {coordinate: "${coordinate}", args: "{{.args}}" ${coordinate.startsWith("T") ? 'key: "{{.value.key}}"' : ""}})`;
    await using gateway = await startGateway(makeWorld("first", directive).sdl);
    for (let seed = 0; seed < SCHEMAS / 6; seed++) {
      world = makeWorld(`served ${seed}`, directive);
      await gateway.swap(world.sdl);
      for (const { query, variables, expected } of cases(world, 6)) {
        const { data, errors = [] } = await gateway.query(query, variables);
        const answer = { data: JSON.stringify(data), paths: errors.map(({ path }) => path) };
        expect(answer, `seed ${seed}\n${world.sdl}\n${query}`).toEqual({ data: expected.data, paths: expected.paths });
      }
    }
  });
});

/** Sources share their values between requests, so an engine that changed one would throw here. */
function deepFreeze(value) {
  if (typeof value === "object" && value !== null) Object.values(Object.freeze(value)).forEach(deepFreeze);
  return value;
}
