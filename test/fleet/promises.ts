// Checks what was recorded of a fleet against what it promises.
import type { Answer } from "./marked.js";

export type StoredEvent = { position: number; kind: string; version: number; data: Record<string, unknown> };

export type History = {
  /** Each push that a control plane acknowledged. */
  pushes: { version: number; mark: number; bundleHash: string }[];
  /** Each request that was sent to a process that outlived it. A `client` sends one at a time to one process. */
  requests: (Answer & { client: string })[];
  /** The whole event log, read at several times. The last is final. */
  logs: StoredEvent[][];
  /** What each node served once the faults had stopped. */
  finalVersions: number[];
  /** All that the processes printed. */
  output: string;
  secrets: string[];
};

const CHECKS = {
  "an acknowledged push was lost": ({ pushes }: History, log: StoredEvent[]) =>
    pushes.filter(
      ({ version, bundleHash }) =>
        !log.some(
          (event) =>
            event.kind === "VersionSubmitted" && event.version === version && event.data.bundleHash === bundleHash,
        ),
    ),

  "history was rewritten": ({ logs }: History, log: StoredEvent[]) =>
    logs.flatMap((earlier) => earlier.filter((event, at) => JSON.stringify(event) !== JSON.stringify(log[at]))),

  "a check was recorded twice": (_: History, log: StoredEvent[]) => {
    const running = new Set<number>();
    return log.filter(({ kind, version }) => {
      if (kind === "CheckStarted") running.add(version);
      return (kind === "CheckPassed" || kind === "CheckFailed") && !running.delete(version);
    });
  },

  "a request to a living node failed": ({ requests }: History) => requests.filter(({ failure }) => failure),

  "a response did not match its version": ({ requests, pushes }: History) => {
    const markOf = new Map(pushes.map(({ version, mark }) => [version, mark]));
    return requests.filter(({ version, marks }) => marks?.some((mark) => mark !== (markOf.get(version) ?? marks[0])));
  },

  "a node served a version out of turn": ({ requests }: History, log: StoredEvent[]) => {
    const activated = activations(log);
    const reached = new Map<string, number>();
    return requests.filter(({ client, version }) => {
      if (version === undefined) return false;
      const at = activated.indexOf(version, reached.get(client) ?? 0);
      if (at >= 0) reached.set(client, at);
      return at < 0;
    });
  },

  "the fleet did not converge": ({ finalVersions }: History, log: StoredEvent[]) =>
    finalVersions.filter((version) => version !== activations(log).at(-1)),

  "a secret was printed": ({ output, secrets }: History) => secrets.filter((secret) => output.includes(secret)),
};

export const activations = (log: StoredEvent[]) =>
  log.filter(({ kind }) => kind === "RolloutCompleted" || kind === "RolledBack").map(({ version }) => version);

/** Each broken promise, with up to three of the records that show it. */
export function violations(history: History) {
  const found = Object.entries(CHECKS).map(
    ([promise, check]) => [promise, check(history, history.logs.at(-1)).slice(0, 3)] as const,
  );
  return Object.fromEntries(found.filter(([, evidence]) => evidence.length > 0));
}
