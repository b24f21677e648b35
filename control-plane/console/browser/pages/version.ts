import {
  DIAGNOSTIC,
  type Diagnostic,
  EVENT,
  type GraphEvent,
  REPORT,
  type Report,
  ROLLOUT,
  type Rollout,
} from "../api.js";
import { h, type View } from "../dom.js";
import { rollBackButton, rolloutButtons } from "../parts/actions.js";
import { badge, card, facts, notFound, tabs, withGraph } from "../parts/basics.js";
import { ago } from "../parts/format.js";
import { diagnosticItem, finding, reportCard } from "../parts/report.js";
import { rolloutBody } from "../parts/rollout.js";
import { address, graphAddress } from "../route.js";
import type { Session } from "../session.js";
import { eventTable } from "./history.js";
import { diffTab, filesTab, schemaTab } from "./version-content.js";

type Refusal = Readonly<{ node: string; message: string; diagnostics: Diagnostic[] }>;
type Detail = Rollout &
  Readonly<{
    bundleHash: string;
    allowBreaking: boolean;
    job: { id: string } | null;
    report: Report | null;
    refusals: Refusal[];
    events: GraphEvent[];
  }>;
type Graph = Readonly<{ live: { number: number } | null; version: Detail | null }>;

const DETAIL = `${ROLLOUT} bundleHash allowBreaking job { id } report { ${REPORT} } events { ${EVENT} }
  refusals { node message diagnostics { ${DIAGNOSTIC} } }`;

const refusalItem = ({ node, message, diagnostics }: Refusal): View => [
  finding("failed", h("p.strong", {}, node), h("p.text", {}, message)),
  diagnostics.map(diagnosticItem),
];

const summaryTab = (graph: string, version: Detail): View => [
  version.refusals.length > 0 &&
    card("Nodes that refused it", null, h("ul.findings", {}, version.refusals.map(refusalItem))),
  version.report && reportCard(version.report),
  card("Rollout", null, rolloutBody(version)),
  card("History", null, eventTable(graph, version.events)),
];

function headCard(session: Session, graph: string, live: number | undefined, version: Detail): View {
  const { number, state, message, reason, activatedAt, job } = version;
  const target = number === live ? version.replaced : activatedAt ? number : null;
  return card(
    `Version ${number}`,
    live !== undefined && [
      rolloutButtons(session, graph, live, version),
      target !== null && rollBackButton(session, graph, live, target),
    ],
    h("div.headline", {}, badge(state), h("span.text", {}, message)),
    reason && h("p.reason.text", {}, reason),
    facts({
      "Pushed by": version.author,
      Pushed: ago(version.submittedAt),
      Activated: activatedAt && ago(activatedAt),
      "Breaking changes": version.allowBreaking && "Allowed",
      Content: h("span.mono", { title: version.bundleHash }, version.bundleHash.slice(0, 12)),
      Check: job && h("a", { href: address("jobs", job.id) }, "See the job"),
    }),
  );
}

export function versionPage(session: Session, graph: string, number: number, tab = "summary"): View {
  const selection = `live { number } version(number: ${number}) { ${DETAIL} }`;
  return withGraph<Graph>(session, graph, selection, ({ live, version }) => {
    if (!version) return notFound(`This graph has no version ${number}.`);
    const subject = { session, graph, version };
    const parts = new Map([
      ["summary", () => summaryTab(graph, version)],
      ["diff", () => diffTab(subject)],
      ["files", () => filesTab(subject)],
      ["schema", () => schemaTab(subject)],
    ]);
    return [
      headCard(session, graph, live?.number, version),
      tabs("Version", [...parts.keys()], tab, (name) => graphAddress(graph, "versions", number, name)),
      (parts.get(tab) ?? notFound)(),
    ];
  });
}
