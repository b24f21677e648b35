import type { FileDiff } from "../../control-plane/api/file-diff.js";
import type { ReportedChange } from "../../control-plane/domain/report.js";
import type { ControlClient } from "./client.js";
import { queryVersion } from "./graph-query.js";
import { formatChange } from "./report.js";

type Diff = Readonly<{ from: number | null; to: number; files: FileDiff[]; changes: ReportedChange[] | null }>;

export async function fetchDiff(
  client: ControlClient,
  graph: string,
  { from, to }: { from?: number; to?: number },
): Promise<Diff> {
  const fields = `diff(from: ${from ?? null}) { from to files { path status patch } changes { impact coordinate message } }`;
  return (await queryVersion<{ diff: Diff }>(client, graph, to, fields)).diff;
}

export function formatDiff({ from, to, files, changes }: Diff): string {
  const heading = from === null ? `Version ${to}, with none before it` : `Version ${from} to version ${to}`;
  if (files.length === 0) return `${heading}: the files are the same.`;
  return [`${heading}:`, ...(changes ?? []).map(formatChange), "", ...files.map(({ patch }) => patch.trimEnd())].join(
    "\n",
  );
}
