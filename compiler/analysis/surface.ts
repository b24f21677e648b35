import { buildSchema as parseSchema, printSchema } from "graphql";
import type { Blueprint } from "../blueprint/blueprint.js";
import { buildSchema } from "../blueprint/schema.js";
import { diffRoutes, type RouteContract, routeContract } from "./route-diff.js";
import { type Change, diffSchemas } from "./schema-diff.js";

/** All that clients see of a config. It is stored in events, so its shape is part of their format. */
export type Surface = Readonly<{ sdl: string; routes: readonly RouteContract[] }>;

export const surfaceOf = ({ schema, routes }: Blueprint): Surface => ({
  sdl: printSchema(buildSchema(schema, { assumeValid: true })),
  routes: routes.map((route) => routeContract(route, schema.roots)),
});

export function diffSurfaces(before: Surface, after: Surface): Change[] {
  const parse = ({ sdl }: Surface) => parseSchema(sdl, { assumeValid: true, noLocation: true });
  return [
    ...(before.sdl === after.sdl ? [] : diffSchemas(parse(before), parse(after))),
    ...diffRoutes(before.routes, after.routes),
  ];
}
