import { isRecord, parseJson } from "../../../compiler/values/json.js";
import type { Variables } from "../../engine/api.js";
import { badRequest } from "../refusals.js";

/** One GraphQL request. It has a `query`, a `persistedQuery` or both. */
export type Params = Readonly<{
  query: string | undefined;
  operationName: string | undefined;
  variables: Variables;
  persistedQuery: unknown;
}>;

export function parseClientJson(text: string, what: string): unknown {
  try {
    return parseJson(text);
  } catch {
    throw badRequest(text === "" ? `${what} is empty.` : `${what} is not valid JSON.`);
  }
}

/** https://graphql.github.io/graphql-over-http/draft/#sec-Request-Parameters, where null is the same as absent. */
export function readParams(value: unknown): Params {
  if (!isRecord(value)) throw badRequest('A GraphQL request is a JSON object, such as {"query": "{ __typename }"}.');
  const query = value.query ?? undefined;
  const operationName = value.operationName ?? undefined;
  const variables = value.variables ?? undefined;
  const extensions = value.extensions ?? undefined;
  if (query !== undefined && typeof query !== "string") throw badRequest('"query" must be a string.');
  if (operationName !== undefined && typeof operationName !== "string")
    throw badRequest('"operationName" must be a string.');
  if (variables !== undefined && !isRecord(variables)) throw badRequest('"variables" must be an object.');
  if (extensions !== undefined && !isRecord(extensions)) throw badRequest('"extensions" must be an object.');
  const persistedQuery = extensions?.persistedQuery ?? undefined;
  if (query === undefined && persistedQuery === undefined) throw badRequest('The request has no "query".');
  return { query, operationName: operationName || undefined, variables, persistedQuery };
}

/** `query` is the body of an `application/graphql` request, whose other parameters are in the URL. */
export function readUrlParams(url: string, query?: string): Params {
  const start = url.indexOf("?");
  const search = new URLSearchParams(start < 0 ? "" : url.slice(start));
  const json = (name: string): unknown => parseClientJson(search.get(name) || "null", `"${name}"`);
  return readParams({
    query: query ?? search.get("query"),
    operationName: search.get("operationName"),
    variables: json("variables"),
    extensions: json("extensions"),
  });
}
