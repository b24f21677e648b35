import type { CallPattern, ResolverDirective } from "./directive.js";

export type ListenResolver = Readonly<{ kind: "listen"; calls: CallPattern }>;

export const listenDirective: ResolverDirective<object> = {
  name: "listen",
  definition: "directive @listen repeatable on FIELD_DEFINITION | OBJECT",
  compile: () => {
    throw new Error("@listen is not built yet.");
  },
};
