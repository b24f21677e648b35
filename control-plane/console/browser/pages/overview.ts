import { ROLLOUT, type Rollout, VERSION, type Version } from "../api.js";
import { h, type View } from "../dom.js";
import { rollBackButton, rolloutButtons } from "../parts/actions.js";
import { badge, card, empty, facts, notice, versionLink, withGraph } from "../parts/basics.js";
import { ago, count } from "../parts/format.js";
import { rolloutBody } from "../parts/rollout.js";
import { graphAddress } from "../route.js";
import type { Session } from "../session.js";
import { versionTable } from "./history.js";

type Live = Version & Pick<Rollout, "fleet">;
type Graph = Readonly<{ live: Live | null; pending: Rollout[]; versions: Version[] }>;

const SELECTION = `live { ${VERSION} fleet { live serving waitingFor } } pending { ${ROLLOUT} }
  versions(limit: 6) { ${VERSION} }`;

const headline = (graph: string, { number, state, message }: Version): View =>
  h("div.headline", {}, versionLink(graph, number), badge(state), h("span.clamped", {}, message));

function liveCard(session: Session, graph: string, live: Live | null): View {
  if (!live) return card("Live version", null, empty("No version is live.", "No push has got through yet."));
  const { number, replaced, fleet, activatedAt, author } = live;
  const serving = fleet.live === 0 ? "No live node" : `${fleet.serving} of ${count(fleet.live, "node")}`;
  return card(
    "Live version",
    replaced !== null && rollBackButton(session, graph, number, replaced),
    headline(graph, live),
    facts({
      "Served by": h("a", { href: graphAddress(graph, "fleet") }, serving),
      Activated: activatedAt && ago(activatedAt),
      "Pushed by": author,
      Replaced: replaced !== null && versionLink(graph, replaced),
    }),
  );
}

function lastFailure(graph: string, { number, state, reason }: Version): View {
  if (state !== "rejected" && state !== "aborted") return null;
  const details = h("a", { href: graphAddress(graph, "versions", number) }, "Details");
  return notice("warn", { message: `The latest push, v${number}, was ${state}. ${reason ?? ""}` }, details);
}

export const overviewPage = (session: Session, graph: string): View =>
  withGraph<Graph>(session, graph, SELECTION, ({ live, pending: [next], versions }) => [
    versions[0] && lastFailure(graph, versions[0]),
    liveCard(session, graph, live),
    next &&
      card(
        "Rollout",
        live && rolloutButtons(session, graph, live.number, next),
        headline(graph, next),
        next.reason && h("p.reason.text", {}, next.reason),
        rolloutBody(next),
      ),
    card(
      "Recent versions",
      h("a", { href: graphAddress(graph, "versions") }, "All versions"),
      versionTable(graph, versions),
    ),
  ]);
