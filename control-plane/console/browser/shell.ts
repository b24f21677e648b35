import { h, type View } from "./dom.js";
import { fleetPage } from "./pages/fleet.js";
import { graphsPage, watchGraphs } from "./pages/graphs.js";
import { historyPage, versionsPage } from "./pages/history.js";
import { jobPage, jobsPage } from "./pages/jobs.js";
import { overviewPage } from "./pages/overview.js";
import { versionPage } from "./pages/version.js";
import { brand, heading, navLink, notFound, notice, tabs } from "./parts/basics.js";
import { address, currentPath, graphAddress, parseNumber } from "./route.js";
import type { Session } from "./session.js";
import { signOut } from "./sign-in.js";

const GRAPH_PAGES = {
  overview: overviewPage,
  versions: versionsPage,
  fleet: fleetPage,
  jobs: jobsPage,
  history: historyPage,
};
const CONNECTION = { connecting: "Connecting", live: "Connected", lost: "Reconnecting" };

function graphPage(session: Session, graph: string, [tab = "overview", item, part]: string[]): View {
  const number = parseNumber(item);
  const list = Object.entries(GRAPH_PAGES).find(([name]) => name === tab && item === undefined)?.[1];
  return [
    heading(graph),
    tabs("Graph", Object.keys(GRAPH_PAGES), tab, (name) => graphAddress(graph, name)),
    tab === "versions" && number !== undefined
      ? versionPage(session, graph, number, part)
      : (list?.(session, graph) ?? notFound()),
  ];
}

function page(session: Session, [section, name, ...rest]: string[]): View {
  if (section === undefined) return graphsPage(session);
  if (section === "graphs") return name ? graphPage(session, name, rest) : graphsPage(session);
  if (section === "jobs") return name ? jobPage(session, name) : [heading("Jobs"), jobsPage(session)];
  return notFound();
}

function sidebar(session: Session, [section = "graphs", name]: string[]): View {
  const graphs = watchGraphs(session).data?.graphs ?? [];
  return h(
    "header.sidebar",
    {},
    h("a.brand", { href: address() }, brand),
    h(
      "nav",
      { "aria-label": "Main" },
      navLink(address(), "Graphs", section === "graphs" && name === undefined),
      h(
        "div.nested",
        {},
        graphs.map((graph) =>
          navLink(graphAddress(graph.name), graph.name, section === "graphs" && name === graph.name),
        ),
      ),
      navLink(address("jobs"), "All jobs", section === "jobs"),
    ),
    h(
      "div.account",
      {},
      h(`span.connection.${session.connection}`, { role: "status" }, CONNECTION[session.connection]),
      h("span.viewer.muted", {}, `${session.viewer.name} · ${session.viewer.scopes.join(", ")}`),
      h("button", { type: "button", onclick: () => signOut() }, "Sign out"),
    ),
  );
}

export function shell(session: Session): View {
  const path = currentPath();
  return h(
    "div.shell",
    {},
    h("button.skip", { type: "button", onclick: () => document.querySelector("main")?.focus() }, "Skip to content"),
    sidebar(session, path),
    h(
      "main.stack",
      { tabindex: -1 },
      session.connection === "lost" &&
        h(
          "div.pinned",
          { key: "lost" },
          notice("warn", {
            message: "The connection to the control plane is lost.",
            hint: "What you see may be out of date. Trying again; nodes keep serving meanwhile.",
          }),
        ),
      page(session, path),
    ),
  );
}
