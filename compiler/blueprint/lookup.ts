import type { FieldRef } from "./composed.js";
import type { Field, SchemaTypes } from "./types.js";

/** Finds fields of objects and interfaces in constant time. */
export function fieldFinder({ types }: SchemaTypes): (ref: FieldRef) => Field | undefined {
  const byType = new Map<string, ReadonlyMap<string, Field>>();
  return ({ type: name, field }) => {
    if (!byType.has(name)) {
      const type = types.get(name);
      const fields = type?.kind === "object" || type?.kind === "interface" ? type.fields : [];
      byType.set(name, new Map(fields.map((each) => [each.name, each])));
    }
    return byType.get(name)?.get(field);
  };
}
