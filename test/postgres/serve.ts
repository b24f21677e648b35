import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { startGateway } from "../support/gateway.js";
import { createDatabase } from "../support/postgres.js";

type Options = { meta?: string; server?: string; links?: string; files?: Record<string, string> };

export function configFor(url: string, types: string, { meta = "{}", server = "", links = "", files }: Options = {}) {
  const roots = ["Query", "Mutation", "Subscription"].filter((root) => types.includes(`type ${root} `));
  const schema = `schema ${server} @link(type: Postgres, src: "${url}", meta: ${meta}) ${links} {
    ${roots.map((root) => `${root.toLowerCase()}: ${root}`).join(" ")}
  }`;
  return { "app.graphql": `${schema}\n${types}`, ...files };
}

/** Passes connections on to a database, and notes the text of each statement that they run. */
export async function startTap(databaseUrl: string) {
  const url = new URL(databaseUrl);
  const target = { host: url.hostname, port: Number(url.port) };
  const statements: string[] = [];
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ ...target, noDelay: true });
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on("error", () => {}).on("close", () => [client, upstream].map((end) => end.destroy()));
    }
    client.pipe(upstream).pipe(client);
    const texts = new Map<string, string>();
    // The start-up message alone has no type byte.
    let pending = Buffer.from([0]);
    client.on("data", (chunk) => {
      pending = Buffer.concat([pending, chunk]);
      while (pending.length >= 5 && pending.length > pending.readInt32BE(1)) {
        const end = pending.readInt32BE(1) + 1;
        const [first, second] = pending.toString("utf8", 5, end).split("\0", 2);
        if (pending[0] === "P".charCodeAt(0)) texts.set(first, second);
        if (pending[0] === "B".charCodeAt(0) && !texts.get(second)?.startsWith("SELECT pg_catalog."))
          statements.push(texts.get(second));
        pending = pending.subarray(end);
      }
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  url.port = String((server.address() as AddressInfo).port);
  return {
    url: url.href,
    /** Those since the last call. */
    takeStatements: () => statements.splice(0),
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}

/** A new database behind a gateway. */
export async function serve(sql: string, types: string, options?: Options) {
  const db = await createDatabase(sql);
  const tap = await startTap(db.url);
  const gateway = await startGateway(configFor(tap.url, types, options));
  tap.takeStatements();
  return {
    ...gateway,
    db,
    takeStatements: tap.takeStatements,
    swapTypes: (next: string, nextOptions = options) => gateway.swap(configFor(tap.url, next, nextOptions)),
    /** Throws on any error. */
    async data(...request: Parameters<typeof gateway.query>) {
      const { data, errors } = await gateway.query(...request);
      if (errors) throw new Error(JSON.stringify([errors, gateway.logs.slice(-2)]));
      return data;
    },
    /** The first error's code and message. */
    async refusal(...request: Parameters<typeof gateway.query>) {
      const { errors } = await gateway.query(...request);
      return errors && `${errors[0].extensions?.code}: ${errors[0].message}`;
    },
    /** Sends requests in one write, so that the server reads them all in one turn of its event loop. */
    async together(requests: { query: string; headers?: Record<string, string> }[]) {
      const socket = connect(Number(new URL(gateway.url).port), "127.0.0.1");
      const texts = requests.map(({ query, headers }, index) => {
        const body = JSON.stringify({ query });
        const fields = Object.entries({
          host: "localhost",
          "content-type": "application/json",
          "content-length": Buffer.byteLength(body),
          connection: index === requests.length - 1 ? "close" : "keep-alive",
          ...headers,
        });
        return `POST /graphql HTTP/1.1\r\n${fields.map((field) => `${field.join(": ")}\r\n`).join("")}\r\n${body}`;
      });
      socket.write(texts.join(""));
      const replies = Buffer.concat(await socket.toArray())
        .toString()
        .split("HTTP/1.1 ")
        .slice(1);
      return replies.map((reply) => JSON.parse(reply.slice(reply.indexOf("\r\n\r\n"))));
    },
    async [Symbol.asyncDispose]() {
      await gateway[Symbol.asyncDispose]();
      await tap[Symbol.asyncDispose]();
      await db[Symbol.asyncDispose]();
    },
  };
}

export type Served = Awaited<ReturnType<typeof serve>>;
