import pg from "pg";
import { Loop } from "../../dist/compiler/system/loop.js";
import { readDesiredState, readStoredBundle, removeNode, writeReport } from "../../dist/migrations/node-statements.js";
import { GRAPH_CHANNEL, HEARTBEAT_MS } from "../../dist/migrations/protocol.js";

/** Sends all that a node sends to the control database, and compiles nothing. */
export async function simulateNode(databaseUrl, id) {
  const client = new pg.Client(databaseUrl);
  await client.connect();
  const servingSince = new Map();
  let report = { id, graph: "default", position: 0, restartNeeded: [] };
  const loop = new Loop(HEARTBEAT_MS, async () => {
    const { position = 0, live, candidate } = (await client.query(readDesiredState("default"))).rows[0].desired ?? {};
    if (live && !servingSince.has(live.version)) servingSince.set(live.version, Date.now());
    if (candidate && candidate.attempt !== report.answeredAttempt)
      await client.query(readStoredBundle(candidate.bundleHash));
    const changed = position !== report.position;
    report = {
      ...report,
      position,
      servingVersion: live?.version,
      answeredAttempt: candidate?.attempt ?? report.answeredAttempt,
    };
    await client.query(writeReport(report, { changed }));
  });
  client.on("notification", () => void loop.wake());
  await client.query(`LISTEN ${GRAPH_CHANNEL}`);
  await loop.wake();
  return {
    servingSince: (version) => servingSince.get(version),
    async stop() {
      await loop.stop();
      await client.query(removeNode(id));
      await client.end();
    },
  };
}
