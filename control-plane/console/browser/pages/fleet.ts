import { type FleetNode, NODE } from "../api.js";
import { h, type View } from "../dom.js";
import { badge, card, empty, table, versionLink, withGraph } from "../parts/basics.js";
import { ago, count } from "../parts/format.js";
import type { Session } from "../session.js";

function stateOf({ live, failedVersion, servingVersion, lag }: FleetNode): string {
  if (!live) return "silent";
  if (failedVersion !== null) return "stuck";
  if (servingVersion === null) return "waiting";
  return lag > 0 ? "catching_up" : "serving";
}

const notes = ({ failedVersion, lastError, lastErrorAt, restartNeeded }: FleetNode): View => [
  failedVersion !== null && h("p", {}, `It cannot build v${failedVersion}.`),
  restartNeeded.length > 0 && h("p", {}, `Restart it to apply: ${restartNeeded.join(", ")}.`),
  lastError && h("p.text.muted", {}, "Last error", lastErrorAt && [", ", ago(lastErrorAt)], `: ${lastError}`),
];

const nodeTable = (graph: string, nodes: FleetNode[]): View =>
  table(nodes, ({ id }) => id, {
    Node: ({ id, url }) => [h("p.strong", {}, id), url && h("p.muted.mono", {}, url)],
    State: (node) => badge(stateOf(node)),
    Serves: ({ servingVersion, canaryVersion }) => [
      servingVersion === null ? "Nothing" : versionLink(graph, servingVersion),
      canaryVersion !== null && [" + ", versionLink(graph, canaryVersion)],
    ],
    Lag: ({ lag }) => (lag === 0 ? "None" : count(lag, "event")),
    Started: ({ startedAt }) => ago(startedAt),
    Heartbeat: ({ heartbeatAt }) => ago(heartbeatAt),
    Notes: notes,
  });

export const fleetPage = (session: Session, graph: string): View =>
  withGraph<{ nodes: FleetNode[] }>(session, graph, `nodes { ${NODE} }`, ({ nodes }) =>
    card(
      "Fleet",
      h("span.muted", {}, count(nodes.filter(({ live }) => live).length, "live node")),
      nodes.length > 0
        ? nodeTable(graph, nodes)
        : empty("No node serves this graph.", `Start one with \`gqlforge node --graph ${graph}\`.`),
    ),
  );
