import { type Client, CloseCode, createClient, type FormattedExecutionResult } from "graphql-ws";
import type { Problem, Viewer } from "./api.js";
import { redraw } from "./dom.js";

/** With neither part, it is loading. With both, `data` is the last that was good. */
export type Result<Data> = Readonly<{ data?: Data; problem?: Problem }>;
type Watch = { result: Result<unknown>; wanted: boolean; stop(): void };
type Variables = Record<string, unknown>;

const ENDPOINT = new URL("graphql", document.baseURI).href;
const RETRY_MS = 1000;
const PING_MS = 5000;
const REQUEST_MS = 30_000;

function problemOf(errors: FormattedExecutionResult["errors"]): Problem | undefined {
  const first = errors?.[0];
  return first && { ...first.extensions, message: first.message };
}

/** Sent once, over HTTP: the socket would repeat a mutation after a reconnect. */
export async function request<Data>(token: string, query: string, variables?: Variables): Promise<Result<Data>> {
  try {
    const response = await fetch(ENDPOINT, {
      method: "POST",
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: JSON.stringify({ query, variables }),
      signal: AbortSignal.timeout(REQUEST_MS),
    });
    const { data, errors } = await response.json();
    return errors ? { problem: problemOf(errors) } : { data };
  } catch {
    return { problem: { message: "The control plane did not answer.", hint: "Check that it is running." } };
  }
}

/** One token's connection to the control plane. */
export class Session {
  readonly viewer: Viewer;
  connection: "connecting" | "live" | "lost" = "connecting";
  readonly #token: string;
  readonly #client: Client;
  readonly #watches = new Map<string, Watch>();
  readonly #refused: () => void;

  constructor(token: string, viewer: Viewer, refused: () => void) {
    this.#token = token;
    this.viewer = viewer;
    this.#refused = refused;
    let silence: number | undefined;
    this.#client = createClient({
      url: ENDPOINT.replace(/^http/, "ws"),
      connectionParams: { authorization: `Bearer ${token}` },
      lazyCloseTimeout: PING_MS,
      keepAlive: PING_MS,
      retryAttempts: Infinity,
      shouldRetry: () => true,
      retryWait: () => new Promise((resolve) => setTimeout(resolve, RETRY_MS * (1 + Math.random()))),
      on: {
        connected: () => this.#become("live"),
        // A connection that is cut without a word never closes by itself.
        ping: (received) => {
          if (!received) silence = setTimeout(() => this.#client.terminate(), PING_MS);
        },
        pong: () => clearTimeout(silence),
        closed: (event) => {
          clearTimeout(silence);
          if ((event as CloseEvent).code === CloseCode.Forbidden) refused();
          else this.#become("lost");
        },
      },
    });
  }

  #become(connection: Session["connection"]): void {
    this.connection = connection;
    redraw();
  }

  may(scope: string): boolean {
    return this.viewer.scopes.includes(scope) || this.viewer.scopes.includes("admin");
  }

  mutate(query: string, variables: Variables): Promise<Result<unknown>> {
    return request(this.#token, query, variables);
  }

  /** The latest result of a subscription or query. It runs for as long as each drawing of the page asks for it. */
  watch<Data>(query: string, variables: Variables = {}): Result<Data> {
    const key = JSON.stringify([query, variables]);
    const watch = this.#watches.get(key) ?? this.#start(query, variables);
    this.#watches.set(key, watch);
    watch.wanted = true;
    return watch.result as Result<Data>;
  }

  #start(query: string, variables: Variables): Watch {
    const next = ({ data, errors }: Pick<FormattedExecutionResult<unknown>, "data" | "errors">) => {
      const problem = problemOf(errors);
      if (problem?.code === "UNAUTHENTICATED") return this.#refused();
      const kept = problem?.code === "UNAVAILABLE" ? watch.result.data : undefined;
      watch.result = problem ? { data: kept, problem } : { data };
      redraw();
    };
    const error = (cause: unknown) =>
      next({ errors: Array.isArray(cause) ? cause : [{ message: "The control plane closed the connection." }] });
    const stop = this.#client.subscribe({ query, variables }, { next, error, complete() {} });
    const watch: Watch = { result: {}, wanted: true, stop };
    return watch;
  }

  #drop(unwanted: (watch: Watch) => boolean): void {
    for (const [key, watch] of this.#watches) {
      if (!unwanted(watch)) continue;
      watch.stop();
      this.#watches.delete(key);
    }
  }

  /** Ends what has not been asked for since the last sweep. */
  sweep(): void {
    this.#drop(({ wanted }) => !wanted);
    for (const watch of this.#watches.values()) watch.wanted = false;
  }

  retry(): void {
    this.#drop(({ result }) => result.problem !== undefined);
    redraw();
  }

  close(): void {
    this.#drop(() => true);
    // This rejects if the socket was just failing to connect.
    Promise.resolve(this.#client.dispose()).catch(() => {});
  }
}
