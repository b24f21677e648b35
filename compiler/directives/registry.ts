import { cacheDirective } from "./cache.js";
import { callDirective } from "./call.js";
import { columnDirective } from "./column.js";
import type { Directive, ResolverDirective } from "./directive.js";
import { exprDirective } from "./expr.js";
import { federationDirectives } from "./federation.js";
import { graphqlDirective } from "./graphql.js";
import { grpcDirective } from "./grpc.js";
import { httpDirective } from "./http.js";
import { jsDirective } from "./js.js";
import { linkDirective, SHARED_DEFINITIONS } from "./link.js";
import { listenDirective } from "./listen.js";
import { postgresDirective } from "./postgres.js";
import { protectedDirective } from "./protected.js";
import { reshapeDirectives } from "./reshape.js";
import { restDirective } from "./rest.js";
import { s3Directive } from "./s3.js";
import { serverDirective } from "./server.js";
import { upstreamDirective } from "./upstream.js";

const RESOLVERS: readonly ResolverDirective<unknown, unknown>[] = [
  httpDirective,
  graphqlDirective,
  grpcDirective,
  postgresDirective,
  listenDirective,
  s3Directive,
  jsDirective,
  exprDirective,
  callDirective,
];

export const resolverDirectives = new Map(RESOLVERS.map((directive) => [directive.name, directive]));

const ALL: readonly Directive[] = [
  serverDirective,
  upstreamDirective,
  linkDirective,
  ...RESOLVERS,
  cacheDirective,
  columnDirective,
  protectedDirective,
  restDirective,
  reshapeDirectives,
  federationDirectives,
];

/** The SDL of every directive, with the types of their arguments. */
export const directiveDefinitions = (): string =>
  `${[...ALL.map(({ definition }) => definition), SHARED_DEFINITIONS].map((sdl) => sdl.trim()).join("\n\n")}\n`;
