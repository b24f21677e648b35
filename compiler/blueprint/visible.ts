import { type NamedType, type SchemaTypes, typeNameOf } from "./types.js";

function namesUsedBy(type: NamedType, hidden: boolean): readonly string[] {
  if (type.kind === "object" || type.kind === "interface") {
    const fields = type.fields.filter((field) => (field.hidden ?? false) === hidden);
    const names = fields.flatMap((field) => [field, ...field.args]).map((value) => typeNameOf(value.type));
    return hidden ? names : [...names, ...type.interfaces];
  }
  if (hidden) return [];
  if (type.kind === "input") return type.fields.map((field) => typeNameOf(field.type));
  return type.kind === "union" ? type.members : [];
}

/** The types that clients see: all but those that only hidden fields lead to. */
export function visibleTypes({ roots, types }: SchemaTypes): NamedType[] {
  const all = [...types.values()];
  const behindHidden = all.flatMap((type) => namesUsedBy(type, true).filter((name) => name !== type.name));
  if (behindHidden.length === 0) return all;
  const next = new Map(all.map((type) => [type.name, [...namesUsedBy(type, false)]]));
  for (const type of all)
    if (type.kind === "object") for (const name of type.interfaces) next.get(name)?.push(type.name);
  const reach = (from: readonly (string | undefined)[]): Set<string | undefined> => {
    const reached = new Set(from);
    for (const name of reached) for (const used of next.get(name ?? "") ?? []) reached.add(used);
    return reached;
  };
  const suspects = reach(behindHidden);
  const visible = reach([...Object.values(roots), ...[...types.keys()].filter((name) => !suspects.has(name))]);
  return all.filter(({ name }) => visible.has(name));
}
