import type { CallPattern, ResolverDirective } from "./directive.js";

export type GrpcResolver = Readonly<{ kind: "grpc"; calls: CallPattern }>;

export const grpcDirective: ResolverDirective<object> = {
  name: "grpc",
  definition: "directive @grpc repeatable on FIELD_DEFINITION | OBJECT",
  compile: () => {
    throw new Error("@grpc is not built yet.");
  },
};
