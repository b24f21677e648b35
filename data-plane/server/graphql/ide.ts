import { readFile } from "node:fs/promises";
import { packageFile } from "../../../compiler/package-file.js";
import type { Exchange } from "../exchange.js";

const SCRIPTS = ["react.production.min.js", "react-dom.production.min.js", "graphiql.min.js"];
const STYLES = "graphiql.min.css";
const ASSETS = "/_graphiql/";

const page = (endpoint: string): string => `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>GQLForge</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="${ASSETS}${STYLES}">
</head>
<body style="margin: 0">
<div id="ide" style="height: 100vh"></div>
${SCRIPTS.map((file) => `<script src="${ASSETS}${file}"></script>`).join("\n")}
<script>
const url = location.origin + ${JSON.stringify(endpoint)};
const overHttp = GraphiQL.createFetcher({ url, enableIncrementalDelivery: false });

async function* overEvents(params, headers) {
  const response = await fetch(url, {
    method: "POST",
    headers: { ...headers, "content-type": "application/json", accept: "text/event-stream" },
    body: JSON.stringify(params),
    signal: (overEvents.abort = new AbortController()).signal,
  });
  if (!response.ok) return yield await response.json();
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", read; !(read = await reader.read().catch(() => ({ done: true }))).done; ) {
    const lines = (rest + read.value).split("\\n");
    rest = lines.pop();
    for (const line of lines) if (line.startsWith("data: {")) yield JSON.parse(line.slice(6));
  }
}

function fetcher(params, options) {
  const subscribes = options?.documentAST?.definitions.some(
    ({ operation, name }) => operation === "subscription" && (!params.operationName || name?.value === params.operationName),
  );
  if (!subscribes) return overHttp(params, options);
  const events = overEvents(params, options.headers);
  const stop = async () => (overEvents.abort?.abort(), { done: true });
  return { [Symbol.asyncIterator]: () => ({ next: () => events.next(), return: stop }) };
}

ReactDOM.createRoot(document.getElementById("ide")).render(
  React.createElement(GraphiQL, { fetcher, defaultQuery: "{\\n  __typename\\n}\\n", defaultEditorToolsVisibility: true }),
);
</script>
</body>
</html>
`;

export function serveIdePage(exchange: Exchange): void {
  exchange.contentType = "text/html; charset=utf-8";
  exchange.addHeaders("vary", "accept", "x-frame-options", "DENY");
  exchange.reply(200, page(exchange.gateway.settings.routes.graphQL));
}

/** False when `path` is not one of the page's files. */
export function serveIdeFile(exchange: Exchange, path: string): boolean {
  const file = [...SCRIPTS, STYLES].find((name) => path === ASSETS + name);
  if (file === undefined) return false;
  exchange.after(readFile(packageFile(`dist/ide/${file}`), "utf8"), (_, text) => {
    exchange.contentType = `text/${file === STYLES ? "css" : "javascript"}; charset=utf-8`;
    exchange.addHeaders("cache-control", "public, max-age=3600");
    exchange.reply(200, text);
  });
  return true;
}
