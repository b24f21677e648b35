import type { TypeRef } from "../blueprint/types.js";
import type { SourceSpan } from "../diagnostic.js";

/**
 * One use of a directive. `args` are coerced to its definition: keys in camelCase, enums as strings, defaults filled
 * in, a single value wrapped where a list is due. `JSON` arguments keep their keys as written.
 */
export type DirectiveUse<Args = Readonly<Record<string, unknown>>> = Readonly<{
  name: string;
  args: Args;
  at: SourceSpan;
  /** Where the value at this path of arguments is written, or else the nearest place that is. */
  spanOf(...path: readonly (string | number)[]): SourceSpan;
}>;

type Declared = Readonly<{ name: string; directives: readonly DirectiveUse[]; at: SourceSpan }>;

/** A field, argument or input field as the config spells it. `property` is its key in run-time values. */
export type ConfigValue = Declared & Readonly<{ type: TypeRef; property: string; hasDefault: boolean }>;

export type ConfigField = ConfigValue & Readonly<{ args: readonly ConfigValue[]; hasResolver: boolean }>;

/** A type after all files are merged. GraphQL's own and the built-in scalars are among them. */
export type ConfigType = Declared &
  Readonly<{
    kind: "object" | "interface" | "union" | "input" | "enum" | "scalar";
    /** Of an object, an interface or an input. */
    fields: readonly ConfigField[];
    /** The object types that a union or an interface can be. */
    possibleTypes: readonly string[];
    /** Of an enum. */
    values: readonly (Declared & Readonly<{ wire: string }>)[];
  }>;

export type LinkType =
  | "Config"
  | "Postgres"
  | "Sql"
  | "Protobuf"
  | "Grpc"
  | "Operation"
  | "Jwks"
  | "Htpasswd"
  | "Script"
  | "S3"
  | "Cert"
  | "Key";

export type Link = Readonly<{
  type: LinkType;
  id?: string;
  /** As written. For a service, a URL that may hold templates. */
  src: string;
  /** For a file or a folder, its path in the bundle. */
  path?: string;
  /** Folders to find a proto's imports in, as paths in the bundle. */
  protoPaths: readonly string[];
  headers: readonly Readonly<{ key: string; value: string }>[];
  /** Top-level keys in camelCase. Whoever reads this type of link checks them. */
  meta: Readonly<Record<string, unknown>>;
  at: SourceSpan;
}>;
