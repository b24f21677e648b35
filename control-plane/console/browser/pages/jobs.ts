import { JOB, type Job, REPORT, type Report } from "../api.js";
import { h, type View } from "../dom.js";
import { cancelButton } from "../parts/actions.js";
import { badge, card, empty, facts, heading, loaded, notice, table } from "../parts/basics.js";
import { ago, duration } from "../parts/format.js";
import { reportCard } from "../parts/report.js";
import { address, graphAddress } from "../route.js";
import type { Session } from "../session.js";

const LIMIT = 100;

const took = ({ startedAt, finishedAt }: Job): string =>
  startedAt && finishedAt ? duration(Date.parse(finishedAt) - Date.parse(startedAt)) : "–";

/** A check that ran well and objects to the config should not look like a pass. */
const outcome = ({ state, report }: Job): View => badge(report?.objection ? "found_problems" : state);

const graphLink = ({ graph }: Job): View => h("a", { href: graphAddress(graph) }, graph);

const jobTable = (jobs: Job[]): View =>
  table(jobs, ({ id }) => id, {
    Job: ({ id, title, state, error, progress, report }) => [
      h("a.strong", { href: address("jobs", id) }, title),
      h("p.muted.clamped", {}, state === "running" ? progress?.message : (error?.message ?? report?.objection)),
    ],
    State: outcome,
    Graph: graphLink,
    By: ({ actor }) => actor,
    Created: ({ createdAt }) => ago(createdAt),
    Took: took,
  });

export function jobsPage(session: Session, graph?: string): View {
  const query = `subscription ($graph: String) { jobs(graph: $graph, limit: ${LIMIT}) { ${JOB} } }`;
  return loaded(session, session.watch<{ jobs: Job[] }>(query, { graph }), ({ jobs }) =>
    card(
      "Recent jobs",
      jobs.length === LIMIT && h("span.muted", {}, `The latest ${LIMIT}`),
      jobs.length > 0
        ? jobTable(jobs)
        : empty("No recent jobs.", "Each push, `gqlforge check --job` and `gqlforge gen --job` makes one."),
    ),
  );
}

export function jobPage(session: Session, id: string): View {
  const query = `subscription ($id: ID!) { job(id: $id) { ${JOB} report { ${REPORT} } } }`;
  return loaded(session, session.watch<{ job: Job & { report: Report | null } }>(query, { id }), ({ job }) => [
    heading(job.title),
    job.error && notice("bad", job.error),
    job.report?.objection && notice("warn", { message: job.report.objection }),
    card(
      job.id,
      cancelButton(session, job),
      facts({
        State: outcome(job),
        Progress: job.state === "running" && job.progress?.message,
        Graph: graphLink(job),
        By: job.actor,
        Created: ago(job.createdAt),
        Attempts: String(job.attempts),
        Took: took(job),
        Result: job.kind === "gen" && job.state === "succeeded" && h("code", {}, `gqlforge jobs result ${job.id}`),
      }),
    ),
    job.report && reportCard(job.report),
  ]);
}
