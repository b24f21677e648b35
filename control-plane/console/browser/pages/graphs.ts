import { VERSION, type Version } from "../api.js";
import { h, type View } from "../dom.js";
import { badge, empty, heading, loaded, table, versionLink } from "../parts/basics.js";
import { ago } from "../parts/format.js";
import { graphAddress } from "../route.js";
import type { Result, Session } from "../session.js";

type Graph = Readonly<{
  name: string;
  live: (Version & { fleet: { live: number; serving: number } }) | null;
  pending: Pick<Version, "number" | "state">[];
}>;

export const watchGraphs = (session: Session): Result<{ graphs: Graph[] }> =>
  session.watch(`subscription { graphs { name live { ${VERSION} fleet { live serving } } pending { number state } } }`);

const graphTable = (graphs: Graph[]): View =>
  table(graphs, ({ name }) => name, {
    Graph: ({ name }) => h("a.strong", { href: graphAddress(name) }, name),
    Live: ({ name, live }) => (live ? versionLink(name, live.number) : "None"),
    Message: ({ live }) => h("span.clamped", {}, live?.message),
    Nodes: ({ live }) => live && (live.fleet.live ? `${live.fleet.serving} of ${live.fleet.live}` : "None"),
    Rollout: ({ name, pending: [next] }) => (next ? [versionLink(name, next.number), " ", badge(next.state)] : "–"),
    Activated: ({ live }) => live?.activatedAt && ago(live.activatedAt),
  });

export const graphsPage = (session: Session): View => [
  heading("Graphs"),
  loaded(session, watchGraphs(session), ({ graphs }) =>
    h(
      "div.card",
      {},
      graphs.length > 0 ? graphTable(graphs) : empty("No graphs yet.", "Publish one with `gqlforge push app.graphql`."),
    ),
  ),
];
