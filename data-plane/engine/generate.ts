// Generates one object's writer. The code holds only our own text and keys from the config; all that the client
// wrote, such as aliases, comes in as values.
import { quote } from "./leaves.js";
import { type FieldPlan, isInherited, readOwn, type Shape, type WriteObject } from "./plan.js";
import { writeField } from "./write.js";

/** For each of GraphQL's scalars, the test for a value that needs no coercion, and its text. */
const PLAIN_LEAVES: Readonly<Record<string, readonly (readonly [test: string, text: string])[]>> = {
  String: [['typeof value === "string"', "quote(value)"]],
  Int: [['typeof value === "number" && (value | 0) === value', "value"]],
  Float: [["Number.isFinite(value)", "value"]],
  Boolean: [['typeof value === "boolean"', '(value ? "true" : "false")']],
  ID: [
    ['typeof value === "string"', "quote(value)"],
    ["Number.isInteger(value)", `'"' + value + '"'`],
  ],
};

const isObject = (name: string): string =>
  `typeof ${name} === "object" && ${name} !== null && !(${name} instanceof Error)`;

function readCode({ from }: FieldPlan, n: number): string {
  switch (from.kind) {
    case "constant":
      return `fetched = undefined; value = field${n}.from.value;`;
    case "step":
      return `fetched = frame[${from.slot}]; value = fetched.values[at];`;
    case "row":
      if (from.clientNamed || isInherited(from.key))
        return `fetched = undefined; value = readOwn(row, field${n}.from.key);`;
      return `fetched = undefined; value = row[${JSON.stringify(from.key)}];`;
  }
}

/** A branch for each common case, which appends to `text`; each ends in `else`. */
function commonCases({ shape, from }: FieldPlan, n: number): string {
  const stepped = from.kind === "step" && (objectIn(shape)?.plan.steps.length ?? 0) > 0;
  const [start, below] = stepped ? ["fetched.starts[at]", "fetched.frame"] : ["0", "frame"];
  const finish = `
    if (errors.length !== mark) output.under(mark, field${n}.responseKey);
    if (written === undefined) ${shape.nonNull ? "return undefined" : 'written = "null"'};
    text += label${n} + written;`;

  if (shape.kind === "leaf") {
    const plain = Object.hasOwn(PLAIN_LEAVES, shape.typeName) ? (PLAIN_LEAVES[shape.typeName] ?? []) : [];
    return plain.map(([test, text]) => `if (${test}) text += label${n} + ${text}; else `).join("");
  }
  if (shape.kind === "object") {
    return `if (${isObject("value")}) {
      const mark = errors.length;
      written = plan${n}.write(value, ${start}, ${below}, output);
      ${finish}
    } else `;
  }
  if (shape.kind === "list" && shape.item.kind === "object") {
    return `if (Array.isArray(value) && allObjects(value)) {
      const mark = errors.length, start = ${start};
      written = "[";
      for (let index = 0; index < value.length; index++) {
        const itemMark = errors.length;
        let item = plan${n}.write(value[index], start + index, ${below}, output);
        if (errors.length !== itemMark) output.under(itemMark, index);
        if (item === undefined) ${shape.item.nonNull ? "{ written = undefined; break; }" : 'item = "null";'}
        written += index === 0 ? item : "," + item;
        if (written.length > output.mostBytes) output.tooLarge();
      }
      if (written !== undefined) written += "]";
      ${finish}
    } else `;
  }
  return "";
}

function objectIn(shape: Shape): Extract<Shape, { kind: "object" }> | undefined {
  if (shape.kind === "list") return objectIn(shape.item);
  return shape.kind === "object" ? shape : undefined;
}

function allObjects(list: readonly unknown[]): boolean {
  for (let at = 0; at < list.length; at++) {
    const item = list[at];
    if (typeof item !== "object" || item === null || item instanceof Error) return false;
  }
  return true;
}

function fieldCode(field: FieldPlan, n: number): string {
  const whenNull = field.shape.nonNull
    ? ""
    : `if (value === null || value === undefined) text += label${n} + "null"; else `;
  return `
    ${readCode(field, n)}
    ${commonCases(field, n)}${whenNull}{
      written = writeField(field${n}, value, fetched, at, output);
      if (written === undefined) return undefined;
      text += label${n} + written;
    }`;
}

export function generateWriter(fields: readonly FieldPlan[]): WriteObject {
  if (fields.length === 0) return () => "{}";
  const given = {
    fields,
    // Joined, so that each is one flat string.
    labels: fields.map(({ responseKey }, n) => [n === 0 ? '{"' : ',"', responseKey, '":'].join("")),
    plans: fields.map(({ shape }) => objectIn(shape)?.plan),
    allObjects,
    quote,
    readOwn,
    writeField,
  };
  const source = `
    "use strict";
    ${fields.map((_, n) => `const field${n} = fields[${n}], label${n} = labels[${n}], plan${n} = plans[${n}];`).join("\n")}
    return function write(row, at, frame, output) {
      const errors = output.errors;
      let text = "", value, fetched, written;
      ${fields.map(fieldCode).join("")}
      return text + "}";
    };`;
  return new Function(...Object.keys(given), source)(...Object.values(given));
}
