import type { GraphQLSchema } from "graphql";
import { fieldFinder } from "../../compiler/blueprint/lookup.js";
import { buildSchema } from "../../compiler/blueprint/schema.js";
import type { Field, SchemaTypes } from "../../compiler/blueprint/types.js";

/** A blueprint's types, by name, beside the graphql-js schema made from them. */
export class SchemaIndex {
  readonly types: SchemaTypes["types"];
  readonly schema: GraphQLSchema;
  readonly #find: ReturnType<typeof fieldFinder>;

  constructor(types: SchemaTypes) {
    this.types = types.types;
    this.#find = fieldFinder(types);
    // The compiler has validated it.
    this.schema = buildSchema(types, { assumeValid: true });
  }

  /** Undefined for `__typename` and the introspection fields. */
  field(typeName: string, name: string): Field | undefined {
    const field = this.#find({ type: typeName, field: name });
    return field?.hidden ? undefined : field;
  }
}
