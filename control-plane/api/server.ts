import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { sql } from "drizzle-orm";
import { getOperationAST } from "graphql";
import { useServer } from "graphql-ws/use/ws";
import { WebSocketServer } from "ws";
import { z } from "zod";
import { listenOn, originOf } from "../../compiler/system/listen.js";
import { serveConsole } from "../console/serve.js";
import type { Services } from "./context.js";
import { codeOf, Executor } from "./execute.js";
import { liveQuery } from "./live-query.js";

const MAX_BODY_MB = 64;
const MAX_MESSAGE_BYTES = 1 << 20;
const DRAIN_MS = 5000;

const requestShape = z.object({
  query: z.string(),
  variables: z.record(z.string(), z.unknown()).nullish(),
  operationName: z.string().nullish(),
});

type Reply = readonly [status: number, body: unknown, headers?: Record<string, string>];

const pathOf = (request: IncomingMessage) => request.url?.split("?", 1)[0];
const problem = (status: number, message: string, headers?: Reply[2]): Reply => [
  status,
  { errors: [{ message }] },
  headers,
];

/** Undefined if it is too large. It is read to its end even so, or the client would not see the answer. */
async function readBody(request: IncomingMessage): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  let room = MAX_BODY_MB << 20;
  for await (const chunk of request) {
    room -= chunk.length;
    if (room >= 0) chunks.push(chunk);
  }
  return room < 0 ? undefined : Buffer.concat(chunks).toString();
}

function parseRequest(body: string) {
  try {
    return requestShape.parse(JSON.parse(body));
  } catch {
    return undefined;
  }
}

async function answerGraphQL(executor: Executor, request: IncomingMessage): Promise<Reply> {
  const context = await executor.authenticate(request.headers.authorization);
  if ("errors" in context)
    return codeOf(context) === "UNAVAILABLE" ? [503, context] : [401, context, { "www-authenticate": "Bearer" }];
  if (request.method !== "POST") return problem(405, "Send a POST.", { allow: "POST" });
  const body = await readBody(request);
  if (body === undefined) return problem(413, `The request is larger than ${MAX_BODY_MB} MB.`);
  const parsed = parseRequest(body);
  if (!parsed) return problem(400, 'Send JSON of the form {"query": "…", "variables": {…}}.');
  const args = executor.prepare(parsed);
  if (Array.isArray(args)) return [400, { errors: args }];
  if (getOperationAST(args.document, args.operationName)?.operation === "subscription")
    return problem(400, "Subscriptions are served over WebSocket, with the graphql-ws protocol.");
  return [200, await executor.run(args, context)];
}

function serveSubscriptions(server: Server, executor: Executor, { changes }: Services): () => void {
  const sockets = new WebSocketServer({ noServer: true, path: "/graphql", maxPayload: MAX_MESSAGE_BYTES });
  server.on("upgrade", (request, socket, head) =>
    sockets.handleUpgrade(request, socket, head, (client) => sockets.emit("connection", client, request)),
  );
  const runAs = async (args: Parameters<Executor["run"]>[0]) => {
    const context = await executor.authenticate(args.contextValue);
    return "errors" in context ? context : executor.run(args, context);
  };
  useServer(
    {
      // While the database is down nobody can be told apart, but each operation authenticates again.
      async onConnect({ connectionParams }) {
        const context = await executor.authenticate(connectionParams?.authorization);
        return !("errors" in context) || codeOf(context) === "UNAVAILABLE";
      },
      onSubscribe({ connectionParams }, _id, request) {
        const args = executor.prepare(request);
        return Array.isArray(args) ? args : { ...args, contextValue: connectionParams?.authorization };
      },
      execute: runAs,
      subscribe: (args) =>
        liveQuery(changes, async () => {
          const result = await runAs(args);
          return { result, final: result.errors !== undefined && codeOf(result) !== "UNAVAILABLE" };
        }),
    },
    sockets,
  );
  return () => {
    for (const client of sockets.clients) client.terminate();
  };
}

export async function startApi(
  services: Services,
  { host, port }: { host: string; port: number },
): Promise<{ url: string; close(): Promise<void> }> {
  const executor = new Executor(services);
  const status = (): Promise<Reply> =>
    services.database.sql.execute(sql`SELECT 1`).then(
      () => [200, { status: "ready" }],
      () => [503, { status: "no database" }],
    );

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const path = pathOf(request);
    if (await serveConsole(path, response)) return;
    let reply = problem(404, "The admin API is at /graphql.");
    if (path === "/graphql") reply = await answerGraphQL(executor, request);
    if (path === "/status") reply = await status();
    const [code, body, headers] = reply;
    if (!server.listening) response.setHeader("connection", "close");
    response
      .writeHead(code, { "content-type": "application/json; charset=utf-8", "cache-control": "no-store", ...headers })
      .end(JSON.stringify(body));
  }

  const server = createServer((request, response) => void answer(request, response).catch(() => response.destroy()));
  const dropSubscribers = serveSubscriptions(server, executor, services);
  const bound = await listenOn(server, { host, port });
  const address = ["0.0.0.0", "::"].includes(bound.address) ? "127.0.0.1" : bound.address;
  return {
    url: originOf("http", address, bound.port),
    async close() {
      const closed = once(server.close(), "close");
      dropSubscribers();
      const impatience = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
      await closed;
      clearTimeout(impatience);
    },
  };
}
