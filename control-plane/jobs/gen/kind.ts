import type { JobKind } from "../kind.js";

export const genKind: JobKind = {
  scope: "gen",
  thread: "dist/control-plane/jobs/gen/gen.thread.js",
  timeoutMs: 120_000,
  memoryMb: 1024,
  attempts: 4,
  concurrency: 2,
  // A thread that has held one user's password is not given to the next.
  warm: false,
  // The whole input is the job's secret, so that neither a password nor the uploaded files outlast the job.
  load: async (_db, { secret }) => secret,
};
