/** The parts of the admin API that the console reads: each type beside the selection that fills it. */

export type Problem = Readonly<{ message: string; hint?: string | null; code?: string }>;

export type Viewer = Readonly<{ name: string; scopes: string[] }>;

export type Diagnostic = Readonly<{
  severity: string;
  message: string;
  hint: string;
  frame: string;
  at: { file: string; line: number; column: number };
}>;
export const DIAGNOSTIC = "severity message hint frame at { file line column }";

export type Change = Readonly<{ impact: string; message: string; uses: number | null }>;
export const CHANGE = "impact message uses";

export type Report = Readonly<{
  against: number | null;
  objection: string | null;
  diagnostics: Diagnostic[];
  changes: Change[];
  usageWindowWhole: boolean;
}>;
export const REPORT = `against objection diagnostics { ${DIAGNOSTIC} } changes { ${CHANGE} } usageWindowWhole`;

export type Version = Readonly<{
  number: number;
  state: string;
  reason: string | null;
  message: string | null;
  author: string;
  submittedAt: string;
  activatedAt: string | null;
  replaced: number | null;
}>;
export const VERSION = "number state reason message author submittedAt activatedAt replaced";

export type Traffic = Readonly<{ requests: number; errors: number; errorRate: number | null; p95Ms: number | null }>;
export type Sample = Readonly<{ at: string; stage: number; stable: Traffic; canary: Traffic }>;
export type Canary = Readonly<{
  stages: number[];
  bakeMs: number;
  minRequests: number;
  stage: number;
  stageStartedAt: string | null;
  samples: Sample[];
}>;
export type Rollout = Version &
  Readonly<{ canary: Canary | null; fleet: { live: number; serving: number; waitingFor: string[] } }>;
const TRAFFIC = "requests errors errorRate p95Ms";
export const ROLLOUT = `${VERSION} fleet { live serving waitingFor } canary {
  stages bakeMs minRequests stage stageStartedAt samples { at stage stable { ${TRAFFIC} } canary { ${TRAFFIC} } }
}`;

export type GraphEvent = Readonly<{ position: number; version: number; actor: string; at: string; summary: string }>;
export const EVENT = "position version actor at summary";

export type FleetNode = Readonly<{
  id: string;
  url: string | null;
  live: boolean;
  startedAt: string;
  heartbeatAt: string;
  servingVersion: number | null;
  canaryVersion: number | null;
  failedVersion: number | null;
  lag: number;
  lastError: string | null;
  lastErrorAt: string | null;
  restartNeeded: string[];
}>;
export const NODE = `id url live startedAt heartbeatAt servingVersion canaryVersion failedVersion lag
  lastError lastErrorAt restartNeeded`;

export type Job = Readonly<{
  id: string;
  kind: string;
  graph: string;
  title: string;
  actor: string;
  state: string;
  attempts: number;
  progress: { message: string } | null;
  error: Problem | null;
  report: Pick<Report, "objection"> | null;
  createdAt: string;
  startedAt: string | null;
  finishedAt: string | null;
}>;
export const JOB = `id kind graph title actor state attempts progress { message } error { message hint }
  report { objection } createdAt startedAt finishedAt`;
