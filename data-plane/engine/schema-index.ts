import type { GraphQLSchema } from "graphql";
import { buildSchema } from "../../compiler/blueprint/schema.js";
import type { Field, SchemaTypes } from "../../compiler/blueprint/types.js";

/** A blueprint's types, by name, beside the graphql-js schema made from them. */
export class SchemaIndex {
  readonly types: SchemaTypes["types"];
  readonly schema: GraphQLSchema;
  readonly #fields = new Map<string, ReadonlyMap<string, Field>>();

  constructor(types: SchemaTypes) {
    this.types = types.types;
    // The compiler has validated it.
    this.schema = buildSchema(types, { assumeValid: true });
  }

  /** Undefined for `__typename` and the introspection fields. */
  field(typeName: string, name: string): Field | undefined {
    let fields = this.#fields.get(typeName);
    if (!fields) {
      const type = this.types.get(typeName);
      fields = new Map(
        type?.kind === "object" ? type.fields.filter(({ hidden }) => !hidden).map((field) => [field.name, field]) : [],
      );
      this.#fields.set(typeName, fields);
    }
    return fields.get(name);
  }
}
