import { expect } from "vitest";
import { compileConfig } from "../support/compile.js";
import { generateFiles } from "../support/generate.js";

export const string = { type: "string" };
export const integer = { type: "integer" };
export const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
export const object = (properties, required = []) => ({ type: "object", properties, required });
export const array = (items) => ({ type: "array", items });
export const json = (schema) => ({ content: { "application/json": { schema } } });
export const returns = (schema) => ({ responses: { 200: json(schema) } });
export const takes = (schema) => ({ requestBody: { required: true, ...json(schema) } });
export const api = (paths, schemas = {}, rest = {}) => ({
  openapi: "3.1.0",
  servers: [{ url: "https://api.example.com" }],
  paths,
  components: { schemas },
  ...rest,
});

/** Generates, and insists that the result compiles without so much as a warning. */
export async function checked(spec, files = {}, options = {}) {
  const generated = await generateFiles({ spec, ...files }, options);
  expect((await compileConfig(generated.text)).diagnostics).toEqual([]);
  return generated;
}
