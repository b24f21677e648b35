import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import {
  buildClientSchema,
  buildSchema,
  findBreakingChanges,
  findDangerousChanges,
  getIntrospectionQuery,
  isScalarType,
} from "graphql";
import { describe, expect, it } from "vitest";
import { compileConfig } from "../support/compile.js";
import { startGateway } from "../support/gateway.js";
import { generateFiles, generateFrom } from "../support/generate.js";

const corpus = (path) => resolve("../shared/corpus", path);

/** The rows of the table under one heading of the corpus's README. */
function rows(heading) {
  const section = readFileSync(corpus("README.md"), "utf8").split(`## ${heading}/`)[1].split("\n## ")[0];
  return [...section.matchAll(/^\| (`.*) \|$/gm)].map(([, row]) =>
    row.split("|").map((cell) => cell.replaceAll("`", "").trim()),
  );
}

async function served(text) {
  const { diagnostics } = await compileConfig(text);
  expect(diagnostics.map(({ message, frame }) => `${message}\n${frame}`)).toEqual([]);
  await using gateway = await startGateway(text);
  const options = { inputValueDeprecation: true };
  return buildClientSchema((await gateway.query(getIntrospectionQuery(options))).data);
}

const fieldsOf = (root) => Object.keys(root?.getFields() ?? {});

describe("OpenAPI", () => {
  it.each(rows("openapi"))(
    "%s generates, checks, starts and accounts for each operation",
    async (file, _v, _p, all, gets) => {
      const { text, notes, mapped } = await generateFrom(corpus(`openapi/${file}`));
      const schema = await served(text);
      const skipped = notes.filter(({ kind, subject }) => kind === "skipped" && /^[A-Z]+ \//.test(subject));
      for (const { reason } of skipped) expect(reason).toMatch(/^it (up|down)loads a file/);
      const queries = fieldsOf(schema.getQueryType()).filter((name) => name !== "ready");
      expect(queries.length + skipped.filter(({ subject }) => subject.startsWith("GET")).length).toBe(Number(gets));
      expect(mapped).toMatchObject({
        count: queries.length + fieldsOf(schema.getMutationType()).length,
        total: Number(all),
      });
      expect(mapped.count + skipped.length).toBe(Number(all));
    },
  );
});

it.each(["petstore/petstore-3.1.yaml", "real/figma.yaml", "real/netlify.yml", "real/discord.json"])(
  "refuses the first half of %s",
  async (file) => {
    const content = readFileSync(corpus(`openapi/${file}`), "utf8");
    await expect(generateFiles({ half: content.slice(0, content.length / 2) })).rejects.toThrow(
      /cut short|is not valid/,
    );
  },
);

describe("GraphQL", () => {
  it.each(rows("graphql"))("%s is served with the same schema", async (file, root, queries, mutations) => {
    const path = corpus(`graphql/${file}`);
    const { text, mapped } = await generateFrom(path);
    const schema = await served(text);
    expect(schema.getQueryType().name).toBe(root);
    expect(fieldsOf(schema.getQueryType())).toHaveLength(Number(queries));
    expect(fieldsOf(schema.getMutationType())).toHaveLength(Number(mutations));
    expect(mapped.count).toBe(Number(queries) + Number(mutations));
    const content = readFileSync(path, "utf8");
    const original = file.endsWith(".json")
      ? buildClientSchema(JSON.parse(content))
      : buildSchema(content, { assumeValidSDL: true });
    const changes = [...findBreakingChanges(original, schema), ...findDangerousChanges(original, schema)];
    // A field that lost its scalar would be a change of its own.
    const scalars = Object.keys(original.getTypeMap()).filter((name) => isScalarType(original.getType(name)));
    const matters = ({ type, description }) =>
      !type.startsWith("DIRECTIVE_") &&
      !scalars.some((name) => new RegExp(`^(Standard scalar )?${name} was removed`).test(description));
    expect(changes.filter(matters)).toEqual([]);
  });
});
