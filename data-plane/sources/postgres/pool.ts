import pg, { type PoolClient } from "pg";
import { connectionConfig, describeDatabase } from "../../../compiler/catalog/connection.js";
import type { Log } from "../../../compiler/log.js";
import { type DatabaseLink, TEXT_SETTINGS } from "../../../compiler/postgres/model.js";
import { FieldError } from "../../engine/field-error.js";
import { leavesConnectionUsable, stateOf, timedOut, toFieldError, unavailable } from "./errors.js";
import { Exchange, type Outcome, type Prepared, type Work } from "./exchange.js";
import { type Fragment, join, type Query, sql, toQuery, toUnpreparedQuery } from "./sql.js";

export type Settings = readonly (readonly [name: string, value: string])[];

/** Behind a pooler, each transaction may meet another server session, so nothing can be set once and for all. */
type ConnectionState = Readonly<{ isDirect: boolean; prepared: Prepared }>;

const IDLE_MS = 300_000;
/** How long after its own timeout a silent server is given up on. */
const GRACE_MS = 5000;

const applying = (settings: Settings, isLocal: Fragment): Fragment =>
  sql`SELECT ${join(settings.map(([name, value]) => sql`pg_catalog.set_config(${name}, ${value}, ${isLocal})`))}`;

/** The connections to one database. It outlives generations, so it holds nothing of theirs. */
export class Pool {
  readonly #pool: pg.Pool;
  readonly #states = new WeakMap<PoolClient, ConnectionState>();
  readonly #fixed: Settings;
  readonly #deadline: number;
  readonly #log: Log;
  readonly #name: string;
  #prepare: boolean;

  constructor(url: string, { poolSize, poolTimeout, statementTimeout, prepare }: DatabaseLink, log: Log) {
    this.#fixed = Object.entries({ ...TEXT_SETTINGS, statement_timeout: String(statementTimeout) });
    this.#deadline = statementTimeout && statementTimeout + GRACE_MS;
    this.#prepare = prepare;
    this.#log = log;
    this.#name = describeDatabase(url);
    const config = { connectionTimeoutMillis: poolTimeout, ...connectionConfig(url, process.env) };
    this.#pool = new pg.Pool({
      ...config,
      max: poolSize,
      idleTimeoutMillis: IDLE_MS,
      connectionTimeoutMillis: poolTimeout,
      // The wait for a free connection and the wait for a new one have separate limits.
      Client: class extends pg.Client {
        constructor() {
          super(config);
        }
      },
      onConnect: (client) => this.#greet(client as PoolClient, poolTimeout),
    });
    this.#pool.on("error", (error) => log.warn({ database: this.#name }, `Lost an idle connection: ${error.message}`));
  }

  async #greet(client: PoolClient, patience: number): Promise<void> {
    // An error reaches the running statement too, and the pool listens only while the client is idle.
    client.on("error", () => {});
    const ask = ({ statement, values }: Query) => {
      const query = { text: statement.text, values: [...values], query_timeout: patience };
      return client.query<{ pid: number }>(query);
    };
    const { rows } = await ask(toUnpreparedQuery(sql`SELECT pg_catalog.pg_backend_pid() AS pid`));
    // A pooler makes up the process id that it greets with.
    const isDirect = rows[0]?.pid === (client as PoolClient & { processID: number }).processID;
    if (isDirect) await ask(toUnpreparedQuery(applying(this.#fixed, sql`false`)));
    this.#states.set(client, { isDirect, prepared: new Map() });
  }

  /** Rejects with the driver's own error, for the operator. */
  async verify(): Promise<void> {
    (await this.#pool.connect()).release();
  }

  /** Rejects with a FieldError. `abandoned` is asked once a connection is free, and can call the work off. */
  run(work: Work, settings: Settings, abandoned?: () => Error | undefined): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      const attempt = (retries: number) =>
        this.#pool.connect((refusal, client) => {
          if (!client) return reject(this.#explainRefusal(refusal));
          const reason = abandoned?.();
          if (reason) {
            client.release();
            return reject(reason);
          }
          this.#exchange(client, work, settings, retries, (error, outcome, isStale) => {
            if (!error) resolve(outcome);
            else if (isStale && retries > 0) attempt(retries - 1);
            else reject(toFieldError(error));
          });
        });
      attempt(1);
    });
  }

  /** The last attempt prepares nothing, so that no stale statement on another connection can fail it too. */
  #exchange(
    client: PoolClient,
    work: Work,
    settings: Settings,
    retries: number,
    done: (error: Error | undefined, outcome: Outcome, isStale: boolean) => void,
  ): void {
    const { isDirect, prepared } = this.#states.get(client) as ConnectionState;
    const local = isDirect ? settings : [...this.#fixed, ...settings];
    const prelude = local.length > 0 ? toQuery(applying(local, sql`true`)) : undefined;
    const prepares = this.#prepare && retries > 0;
    const exchange = new Exchange(work, prelude, prepares ? prepared : undefined, (error, outcome) => {
      clearTimeout(timer);
      client.release(error !== undefined && !leavesConnectionUsable(error));
      done(error, outcome, prepares && error !== undefined && this.#isStale(error, exchange.reused, isDirect));
    });
    const patience = this.#deadline * work.queries.length;
    const timer = patience > 0 ? setTimeout(() => exchange.fail(timedOut()), patience) : undefined;
    client.query(exchange);
  }

  /** Whether preparing may itself have caused the error. The transaction rolled back, so it is safe to repeat. */
  #isStale(error: Error, reused: boolean, isDirect: boolean): boolean {
    const state = stateOf(error) ?? "";
    if (state !== "26000" && state !== "42P05") {
      // A parameter keeps the type that its column had: values for the new type then fail to bind.
      const failedToBind = state.startsWith("22") && /\$\d/.test((error as pg.DatabaseError).where ?? "");
      return reused && (failedToBind || /^(0A000|42804|42883|42846)/.test(state));
    }
    if (!isDirect && this.#prepare) {
      this.#prepare = false;
      const message = "A pooler is losing prepared statements, so they are now off. Set meta: {prepare: false}.";
      this.#log.warn({ database: this.#name }, message);
    }
    return true;
  }

  #explainRefusal(cause: Error | undefined): FieldError {
    if (cause?.message !== "timeout exceeded when trying to connect") return unavailable(cause);
    return new FieldError("POOL_EXHAUSTED", "Every connection to the database is busy. Try again.", {
      status: 503,
      cause,
    });
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}
