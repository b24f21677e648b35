import { EVENT, type GraphEvent, VERSION, type Version } from "../api.js";
import { h, type View } from "../dom.js";
import { badge, card, table, versionLink, withGraph } from "../parts/basics.js";
import { ago } from "../parts/format.js";
import { graphAddress, numberParameter } from "../route.js";
import type { Session } from "../session.js";

const PAGE_SIZE = 50;

const pageArguments = (): string => `limit: ${PAGE_SIZE}, before: ${numberParameter("before") ?? null}`;

/** Versions and events are both numbered from 1, with no gaps. */
const pager = (first: string, oldestShown = 1): View => [
  numberParameter("before") !== undefined && h("a", { href: first }, "Newest"),
  oldestShown > 1 && h("a", { href: `${first}?before=${oldestShown}` }, "Older"),
];

export const versionTable = (graph: string, versions: Version[]): View =>
  table(versions, ({ number }) => number, {
    Version: ({ number }) => versionLink(graph, number),
    State: ({ state }) => badge(state),
    Message: ({ message }) => (message ? h("span.clamped", {}, message) : h("span.muted", {}, "No message")),
    By: ({ author }) => author,
    Pushed: ({ submittedAt }) => ago(submittedAt),
  });

export const eventTable = (graph: string, events: GraphEvent[]): View =>
  table(events, ({ position }) => position, {
    Version: ({ version }) => versionLink(graph, version),
    Event: ({ summary }) => h("span.text", {}, summary),
    By: ({ actor }) => actor,
    When: ({ at }) => ago(at),
  });

export const versionsPage = (session: Session, graph: string): View =>
  withGraph<{ versions: Version[] }>(session, graph, `versions(${pageArguments()}) { ${VERSION} }`, ({ versions }) =>
    card("Versions", pager(graphAddress(graph, "versions"), versions.at(-1)?.number), versionTable(graph, versions)),
  );

export const historyPage = (session: Session, graph: string): View =>
  withGraph<{ events: GraphEvent[] }>(session, graph, `events(${pageArguments()}) { ${EVENT} }`, ({ events }) =>
    card("History", pager(graphAddress(graph, "history"), events.at(-1)?.position), eventTable(graph, events)),
  );
