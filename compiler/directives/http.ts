import type { CallPattern, ResolverDirective } from "./directive.js";

export type HttpResolver = Readonly<{ kind: "http"; calls: CallPattern }>;

export const httpDirective: ResolverDirective<object> = {
  name: "http",
  definition: "directive @http repeatable on FIELD_DEFINITION | OBJECT",
  compile: () => {
    throw new Error("@http is not built yet.");
  },
};
