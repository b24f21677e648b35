import { buildSchema as parseSchema, printSchema } from "graphql";
import type { Blueprint } from "../blueprint/blueprint.js";
import { buildSchema } from "../blueprint/schema.js";
import { breaking, type Change, diffSchemas, safe } from "./schema-diff.js";

/** All that clients see of a config, as JSON. */
export type Surface = Readonly<{
  sdl: string;
  /** Each as `GET /users/:id`. */
  routes: readonly string[];
}>;

export const surfaceOf = ({ schema, routes }: Blueprint): Surface => ({
  sdl: printSchema(buildSchema(schema, { assumeValid: true })),
  routes: routes.map(({ method, path }) => `${method} ${path}`),
});

/** A client cannot tell what a path parameter is called. */
const shapeOf = (route: string) => route.replace(/\/:[^/]+/g, "/:");

function missingFrom(others: readonly string[], routes: readonly string[]): string[] {
  const shapes = new Set(others.map(shapeOf));
  return routes.filter((route) => !shapes.has(shapeOf(route)));
}

export function diffSurfaces(before: Surface, after: Surface): Change[] {
  const parse = ({ sdl }: Surface) => parseSchema(sdl, { assumeValid: true, noLocation: true });
  return [
    ...(before.sdl === after.sdl ? [] : diffSchemas(parse(before), parse(after))),
    ...missingFrom(after.routes, before.routes).map((route) => breaking(route, `Route ${route} was removed.`, [route])),
    ...missingFrom(before.routes, after.routes).map((route) => safe(route, `Route ${route} was added.`)),
  ];
}
