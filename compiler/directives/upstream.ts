import type { Template } from "../template/template.js";
import type { SettingsDirective } from "./directive.js";

export type UpstreamSettings = Readonly<{
  baseUrl?: Template;
  /** Client headers to forward, in lower case. */
  allowedHeaders: readonly string[];
  timeoutMs: number;
  connectTimeoutMs: number;
  batch: Readonly<{ delayMs: number; maxSize: number }>;
}>;

export const upstreamDirective: SettingsDirective<object, UpstreamSettings> = {
  definition: "directive @upstream on SCHEMA",
  compile: () => ({
    allowedHeaders: [],
    timeoutMs: 60_000,
    connectTimeoutMs: 60_000,
    batch: { delayMs: 0, maxSize: 100 },
  }),
};
