import type { CallPattern, ResolverDirective } from "./directive.js";

export type PostgresResolver = Readonly<{ kind: "postgres"; calls: CallPattern }>;

export const postgresDirective: ResolverDirective<object> = {
  name: "postgres",
  definition: "directive @postgres repeatable on FIELD_DEFINITION | OBJECT",
  compile: () => {
    throw new Error("@postgres is not built yet.");
  },
};
