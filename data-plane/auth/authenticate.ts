import type { Headers, Identity } from "../engine/request.js";
import type { SourceContext } from "../sources/source.js";

/** Never rejects: credentials that prove nothing give no identity. `expiresAt` is in milliseconds since the epoch. */
export type Authenticate = (headers: Headers) => Promise<(Identity & Readonly<{ expiresAt?: number }>) | undefined>;

/** Undefined when the config links no auth provider. */
export const openAuthentication = async (_context: SourceContext): Promise<Authenticate | undefined> => undefined;
