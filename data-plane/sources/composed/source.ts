import type { ComposedResolver } from "../../../compiler/blueprint/composed.js";
import type { OpenSource } from "../source.js";
import { bindTemplate } from "../templates.js";

export const openSource: OpenSource<ComposedResolver> =
  async (_resolvers, { operator }) =>
  (resolver) => {
    const evaluate = bindTemplate(resolver.body, operator);
    return { load: (parents, args, request) => parents.map((parent, at) => evaluate(parent, args[at] ?? {}, request)) };
  };
