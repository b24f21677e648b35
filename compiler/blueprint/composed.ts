import type { Template } from "../template/template.js";
import type { Resolver } from "./resolver.js";

/** Resolvers that make no call of their own. */
export type ComposedResolver = Readonly<{ kind: "expr"; body: Template }>;

export const innerResolvers = (_resolver: Resolver): Resolver[] => [];
