import pluralize from "pluralize";
import type { ControlClient } from "./client.js";

type Replayed = Readonly<{ graph: string; events: number; versions: number }>;

export async function replay(client: ControlClient, graph: string | undefined): Promise<Replayed[]> {
  const query = "mutation ($graph: String) { replay(graph: $graph) { graph events versions } }";
  return (await client.request<{ replay: Replayed[] }>(query, { graph })).replay;
}

export const formatReplayed = (graphs: readonly Replayed[]): string =>
  graphs
    .map(
      ({ graph, events, versions }) =>
        `Graph "${graph}": rebuilt ${pluralize("version", versions, true)} from ${pluralize("event", events, true)}.`,
    )
    .join("\n") || "There are no events to replay.";
