import type { SettingsDirective } from "./directive.js";

export type Limits = Readonly<{
  tokens: number;
  depth: number;
  aliases: number;
  /** Fields of an operation once its fragments are expanded. */
  fields: number;
  rows: number;
  upstreamCalls: number;
  responseBytes: number;
  planCacheBytes: number;
}>;

export type ServerSettings = Readonly<{
  port: number;
  host: string;
  workers: number;
  /** PEM text from the `Cert` and `Key` links. */
  tls?: Readonly<{ cert: string; key: string }>;
  vars: Readonly<Record<string, string>>;
  introspection: boolean;
  enableFederation?: boolean;
  limits: Limits;
}>;

export const serverDirective: SettingsDirective<{ port?: number }, ServerSettings> = {
  definition: "directive @server(port: Int) on SCHEMA",
  compile: ({ args }) => ({
    port: args.port ?? 8000,
    host: "127.0.0.1",
    workers: 1,
    vars: {},
    introspection: true,
    limits: {
      tokens: 15_000,
      depth: 32,
      aliases: 200,
      fields: 10_000,
      rows: 500_000,
      upstreamCalls: 10_000,
      responseBytes: 64 << 20,
      planCacheBytes: 32 << 20,
    },
  }),
};
