import { once } from "node:events";
import http, { type IncomingMessage, type ServerResponse } from "node:http";
import https, { type RequestOptions } from "node:https";
import { buffer } from "node:stream/consumers";
import { createClient } from "graphql-ws";
import { SignJWT } from "jose";
import WebSocket from "ws";
import { startUpstream } from "../support/upstream.js";

export const JSON_BODY = { "content-type": "application/json" };

export const withServer = (options: string, types = 'type Query { hello: String @expr(body: "world") }') =>
  `schema @server${options && `(${options})`} { query: Query } ${types}`;

/** Unlike fetch, this sends any header and leaves the body as it came. */
export async function send(url: string, options: RequestOptions = {}, body?: string | Buffer) {
  const { request } = url.startsWith("https") ? https : http;
  const [response] = (await once(request(url, { agent: false, ...options }).end(body), "response")) as [
    IncomingMessage,
  ];
  const bytes = await buffer(response);
  return { status: response.statusCode, headers: response.headers, bytes, text: bytes.toString() };
}

const SECRET = Buffer.alloc(32, 7);
export const JWKS = JSON.stringify({ keys: [{ kty: "oct", alg: "HS256", k: SECRET.toString("base64url") }] });

export const bearer = async (claims: Record<string, unknown>) =>
  `Bearer ${await new SignJWT({ exp: Date.now() / 1000 + 3600, ...claims }).setProtectedHeader({ alg: "HS256" }).sign(SECRET)}`;

/** An SSE upstream that sends each event to every open stream, or to those of one path. */
export async function startEvents(answers: Record<string, () => unknown> = {}) {
  const streams = new Map<ServerResponse, string>();
  const upstream = await startUpstream(({ path }, response) => {
    if (answers[path]) return answers[path]();
    response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
    streams.set(response, path);
    response.on("close", () => streams.delete(response));
    return undefined;
  });
  return Object.assign(upstream, {
    open: () => [...streams.values()],
    emit(event: unknown, only?: string) {
      const data = typeof event === "string" ? event : JSON.stringify(event);
      for (const [response, path] of streams) if (!only || only === path) response.write(`data: ${data}\n\n`);
    },
    finish() {
      for (const response of streams.keys()) response.end();
    },
  });
}

const socketUrl = (url: string) => `${url.replace("http", "ws")}/graphql`;

/** The real graphql-ws client. `watch` gathers what one operation is sent. */
export function connect(url: string, connectionParams?: Record<string, unknown>) {
  const client = createClient({ url: socketUrl(url), webSocketImpl: WebSocket, connectionParams, retryAttempts: 0 });
  const watch = (query: string, variables?: Record<string, unknown>) => {
    const seen = { results: [] as unknown[], error: undefined as unknown, complete: false };
    const stop = client.subscribe(
      { query, variables },
      {
        next: (result) => seen.results.push(result),
        error: (error) => Object.assign(seen, { error }),
        complete: () => Object.assign(seen, { complete: true }),
      },
    );
    return Object.assign(seen, { stop });
  };
  return { watch, [Symbol.asyncDispose]: async () => void (await client.dispose()) };
}

/** A bare WebSocket, for what the real client would never do. */
export async function openSocket(url: string, headers: Record<string, string> = {}) {
  const socket = new WebSocket(socketUrl(url), "graphql-transport-ws", { headers });
  const messages: string[] = [];
  socket.on("message", (data) => messages.push(String(data)));
  const closed = new Promise<number>((resolve) => socket.on("close", resolve));
  await once(socket, "open");
  const say = (message: object) => socket.send(JSON.stringify(message));
  return { socket, messages, closed, say, [Symbol.dispose]: () => socket.terminate() };
}

/** The value of one series of `/metrics`. */
export async function metric(url: string, series: string) {
  const lines = (await send(`${url}/metrics`)).text.split("\n");
  return Number(lines.find((line) => line.startsWith(`${series} `))?.slice(series.length));
}
