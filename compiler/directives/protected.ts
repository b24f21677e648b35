import type { ConfigField, ConfigType } from "../config/model.js";
import type { ConfigContext, Directive } from "./directive.js";

export type AuthProvider = Readonly<{ id: string }>;
export type Guard = Readonly<{ providers: readonly string[] }>;

export type Auth = Readonly<{
  providers: readonly AuthProvider[];
  /** Everything that protects this field of an object type. Called once a field. */
  guardOf(parent: ConfigType, field: ConfigField): Guard | undefined;
}>;

export const protectedDirective: Directive = { definition: "directive @protected on FIELD_DEFINITION | OBJECT" };

export const compileAuth = async (_config: ConfigContext): Promise<Auth> => ({
  providers: [],
  guardOf: () => undefined,
});
