import type { ComposedResolver } from "../../../compiler/blueprint/composed.js";
import type { OpenSource } from "../source.js";
import { bindTemplate } from "../templates.js";

export const openSource: OpenSource<ComposedResolver> =
  async (_resolvers, { operator }) =>
  (resolver) => {
    if (resolver.kind !== "expr") throw new Error(`Resolvers of kind "${resolver.kind}" are not built yet.`);
    const evaluate = bindTemplate(resolver.body, operator);
    return { load: (parents, args, request) => parents.map((parent, at) => evaluate(parent, args[at] ?? {}, request)) };
  };
