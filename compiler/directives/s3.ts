import type { CallPattern, ResolverDirective } from "./directive.js";

export type S3Resolver = Readonly<{ kind: "s3"; calls: CallPattern }>;

export const s3Directive: ResolverDirective<object> = {
  name: "s3",
  definition: "directive @s3 repeatable on FIELD_DEFINITION | OBJECT",
  compile: () => {
    throw new Error("@s3 is not built yet.");
  },
};
