import type { Log } from "../../compiler/log.js";
import type { Generations } from "./port.js";

export type ServerOptions = Readonly<{
  host: string;
  /** 0 takes a free one. */
  port: number;
  tls?: Readonly<{ cert: string; key: string }>;
  generations: Generations;
  log: Log;
}>;

export type Server = Readonly<{
  url: string;
  /** Stops listening, and resolves once requests in flight are answered. */
  close(): Promise<void>;
}>;

/** Rejects with a Failure when it cannot listen. */
export const startServer = (_options: ServerOptions): Promise<Server> => Promise.reject(new Error("Not built yet."));
