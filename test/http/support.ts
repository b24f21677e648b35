import { startGateway } from "../support/gateway.js";
import { startUpstream } from "../support/upstream.js";

type Options = { upstream?: string; schema?: string; files?: Record<string, string>; env?: Record<string, string> };

/** A gateway whose `baseURL` is a recording upstream. */
export async function startBoth(types: string, routes: Parameters<typeof startUpstream>[0], options: Options = {}) {
  const upstream = await startUpstream(routes);
  const roots = ["Query", "Mutation", "Subscription"].filter((root) => types.includes(`type ${root} `));
  const config = {
    "app.graphql": `schema @upstream(baseURL: "${upstream.url}" ${options.upstream ?? ""}) ${options.schema ?? ""} {
      ${roots.map((root) => `${root.toLowerCase()}: ${root}`).join(" ")}
    } ${types}`,
    ...options.files,
  };
  const gateway = await startGateway(config, { env: { UPSTREAM: upstream.url, ...options.env } });
  return {
    upstream,
    gateway,
    config,
    query: gateway.query,
    async [Symbol.asyncDispose]() {
      await upstream[Symbol.asyncDispose]();
      await gateway[Symbol.asyncDispose]();
    },
  };
}

/** A client that can walk away. */
export function leavingClient(url: string, query: string) {
  const leaving = new AbortController();
  const answer = fetch(`${url}/graphql`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ query }),
    signal: leaving.signal,
  }).then(
    (response) => response.json(),
    () => "left",
  );
  return { answer, leave: () => leaving.abort() };
}

/** Holds an upstream's answers back until it is opened. */
export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}
