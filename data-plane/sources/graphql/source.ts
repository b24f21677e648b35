import type { GraphQLResolver } from "../../../compiler/directives/graphql.js";
import type { OpenSource } from "../source.js";

export const openSource: OpenSource<GraphQLResolver> = () => Promise.reject(new Error("@graphQL is not built yet."));
