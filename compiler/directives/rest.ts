import type { GraphQLSchema } from "graphql";
import type { SchemaTypes } from "../blueprint/types.js";
import type { ConfigContext, Directive } from "./directive.js";
import type { ServerSettings } from "./server.js";

/** `path` is as served, with `:name` for each parameter. */
export type RestRoute = Readonly<{ method: string; path: string }>;

export const restDirective: Directive = {
  definition: "directive @rest(path: String!, method: Method) repeatable on FIELD_DEFINITION",
};

/** The last pass, since linked operations are checked against the finished schema. */
export const compileRoutes = (
  _config: ConfigContext,
  _built: Readonly<{ types: SchemaTypes; schema: GraphQLSchema; server: ServerSettings }>,
): RestRoute[] => [];
