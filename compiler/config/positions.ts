import { specifiedScalarTypes } from "graphql";
import { type TypeRef, typeNameOf } from "../blueprint/types.js";
import type { Reporter, SourceSpan } from "../diagnostic.js";
import { suggest } from "../suggest.js";
import { builtInScalars } from "../values/scalars.js";
import { type DeclaredField, type DeclaredType, emptyType } from "./declared.js";

export const STANDARD_SCALARS: ReadonlySet<string> = new Set(specifiedScalarTypes.map(({ name }) => name));

/** The directives of an object's field that still mean something on its input twin. */
const NAMING = new Set(["wire", "modify", "omit", "column"]);

const scalar = (name: string, at: SourceSpan): DeclaredType => emptyType("scalar", name, at);

/** Adds the scalars that are used and need no declaration. An unknown name is reported, then stands as a scalar so that checks go on. */
export function resolveNames(types: Map<string, DeclaredType>, start: SourceSpan, reporter: Reporter): void {
  for (const name of STANDARD_SCALARS) {
    const at = types.get(name)?.at;
    const message = `${name} is one of GraphQL's own scalars, and cannot be declared.`;
    if (at) reporter.error({ code: "reserved-name", message, at, hint: "Remove the declaration, or rename the type." });
    types.set(name, scalar(name, start));
  }
  const values = [...types.values()].flatMap(({ fields }) => fields.flatMap((field) => [field, ...field.args]));
  for (const name of new Set(values.map(({ type }) => typeNameOf(type))))
    if (builtInScalars.has(name) && !types.has(name)) types.set(name, scalar(name, start));
  const known = new Set(types.keys());
  const hints = new Map<string, string>();
  const exists = (name: string, user: string, at: SourceSpan): boolean => {
    if (known.has(name)) return true;
    const hint =
      hints.get(name) ??
      `${suggest(name, new Set([...known, ...builtInScalars.keys()]))} Or declare ${name}, or link the file that does.`;
    hints.set(name, hint);
    reporter.error({
      code: "unknown-type",
      message: `${user} uses the type ${name}, which is not declared.`,
      at,
      hint,
    });
    types.set(name, scalar(name, at));
    return false;
  };
  for (const type of [...types.values()]) {
    for (const field of type.fields)
      for (const { type: ref, typeAt } of [field, ...field.args])
        exists(typeNameOf(ref), `${type.name}.${field.name}`, typeAt);
    const existing = (names: readonly string[]): string[] => names.filter((name) => exists(name, type.name, type.at));
    // A union of unions is the union of their members.
    const members = new Set(existing(type.members));
    for (const member of members) for (const inner of types.get(member)?.members ?? []) members.add(inner);
    const flat = [...members].filter((name) => known.has(name) && types.get(name)?.kind !== "union");
    types.set(type.name, { ...type, interfaces: existing(type.interfaces), members: flat });
  }
}

const renamed = (type: TypeRef, names: ReadonlyMap<string, string>): TypeRef =>
  type.kind === "named"
    ? { ...type, name: names.get(type.name) ?? type.name }
    : { ...type, of: renamed(type.of, names) };

/**
 * Lets `type` and `input` stand in for each other. A type that is used only on the other side changes its kind, and
 * one that is used on both sides gets an input twin named `<Type>Input`.
 */
export function splitByPosition(types: Map<string, DeclaredType>, roots: readonly string[], reporter: Reporter): void {
  const all = [...types.values()];
  const typesOf = (fields: readonly DeclaredField[]): string[] => fields.map(({ type }) => typeNameOf(type));
  const reach = (from: readonly string[]): Set<string> => {
    const reached = new Set(from);
    for (const name of reached) {
      const { fields = [], members = [] } = types.get(name) ?? {};
      for (const next of [...typesOf(fields), ...members]) reached.add(next);
    }
    return reached;
  };
  const inputs = reach(
    all.flatMap(({ kind, fields }) => typesOf(kind === "input" ? fields : fields.flatMap(({ args }) => args))),
  );
  const outputOnly = all.filter(
    ({ name, kind, interfaces }) => kind !== "input" && (!inputs.has(name) || interfaces.length > 0),
  );
  const outputs = reach([...roots, ...outputOnly.map(({ name }) => name)]);

  const twins = new Map<string, string>();
  for (const { name, kind, at } of all) {
    if ((kind !== "object" && kind !== "input") || !inputs.has(name) || !outputs.has(name)) continue;
    if (!types.has(`${name}Input`)) twins.set(name, `${name}Input`);
    else {
      const message = `${name} is used both as an input and as an output, and the name ${name}Input is taken.`;
      reporter.error({ code: "conflicting-types", message, at, hint: "Use an input type for the arguments." });
    }
  }
  const retyped = (field: DeclaredField): DeclaredField => ({ ...field, type: renamed(field.type, twins) });
  const asInput = (type: DeclaredType, name: string): DeclaredType => {
    if (type.kind === "input") return { ...type, name, fields: type.fields.map(retyped) };
    const fields = type.fields.map((field) => {
      const directives = field.directives.filter((use) => NAMING.has(use.name));
      return { ...retyped(field), args: [], directives, refused: [] };
    });
    return { ...type, kind: "input", name, fields, directives: [], refused: [], interfaces: [] };
  };
  for (const type of all) {
    const { name, kind } = type;
    const twin = twins.get(name);
    if (twin) types.set(twin, asInput(type, twin));
    if ((kind === "input" || kind === "object") && !outputs.has(name)) {
      if (kind === "object") checkNothingIsLost(type, reporter);
      types.set(name, asInput(type, name));
    } else {
      const fields = type.fields.map((field) => ({ ...field, args: field.args.map(retyped) }));
      types.set(name, { ...type, kind: kind === "input" ? "object" : kind, fields });
    }
  }
}

function checkNothingIsLost(type: DeclaredType, reporter: Reporter): void {
  for (const { name, at } of [type, ...type.fields].flatMap(({ directives }) => directives)) {
    if (NAMING.has(name)) continue;
    (name === "protected" ? reporter.error : reporter.warn)({
      code: "misplaced-directive",
      message: `${type.name} is used only as an input, where @${name} has no effect.`,
      at,
      hint: "Remove the directive, or return the type from a field.",
    });
  }
}
