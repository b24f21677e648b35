import type { CallPattern, ConfigContext, ResolverDirective } from "./directive.js";

export type JsResolver = Readonly<{ kind: "js"; calls: CallPattern }>;

export const jsDirective: ResolverDirective<object> = {
  name: "js",
  definition: "directive @js repeatable on FIELD_DEFINITION | OBJECT",
  compile: () => {
    throw new Error("@js is not built yet.");
  },
};

export type Script = Readonly<{ path: string; text: string }>;

export const compileScript = async (_config: ConfigContext): Promise<Script | undefined> => undefined;
