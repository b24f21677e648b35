import type { Engine } from "../engine/api.js";
import type { SourceContext } from "../sources/source.js";

/** What the server works out once a generation: routes, auth, CORS, headers. */
export type Gateway = Readonly<{ engine: Engine }>;

/** Rejecting refuses the version. */
export const openGateway = async (_version: string, engine: Engine, _context: SourceContext): Promise<Gateway> => ({
  engine,
});
