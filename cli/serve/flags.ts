import { Flags } from "@oclif/core";

export const hostFlags = {
  port: Flags.integer({
    summary: "The port to serve on; 0 takes a free one. [default: @server's, or 8000]",
    min: 0,
    max: 65_535,
  }),
  host: Flags.string({ summary: "The address to bind to. [default: @server's, or 127.0.0.1]" }),
  workers: Flags.integer({ summary: "Processes that share the port. [default: @server's, or 1]", min: 1, max: 1024 }),
};
