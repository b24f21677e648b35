import type { CallPattern, ResolverDirective } from "./directive.js";

export type GraphQLResolver = Readonly<{ kind: "graphql"; calls: CallPattern }>;

export const graphqlDirective: ResolverDirective<object> = {
  name: "graphQL",
  definition: "directive @graphQL repeatable on FIELD_DEFINITION | OBJECT",
  compile: () => {
    throw new Error("@graphQL is not built yet.");
  },
};
