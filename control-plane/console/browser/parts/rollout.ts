import type { Canary, Rollout, Sample } from "../api.js";
import { h, type View } from "../dom.js";
import { empty, table } from "./basics.js";
import { errorChart, legend } from "./chart.js";
import { count, duration, percent } from "./format.js";

const NAMED_NODES = 5;

function steps({ state, canary, activatedAt }: Rollout): View {
  const shares = canary?.stages.map((share) => `${share}%`) ?? [];
  const names = ["Check", "Prepare", ...shares, "Live"];
  const checked = !["queued", "checking", "rejected"].includes(state);
  const reached = checked ? 1 + (canary?.stage ?? 0) : 0;
  const statusOf = (index: number) => {
    if (activatedAt) return index <= reached || index === names.length - 1 ? "done" : "skipped";
    if (index !== reached) return index < reached ? "done" : "ahead";
    return state === "rejected" || state === "aborted" ? "failed" : "current";
  };
  return h(
    "ol.steps",
    {},
    names.map((name, i) => h(`li.${statusOf(i)}`, {}, name, h("span.unseen", {}, `: ${statusOf(i)}`))),
  );
}

function progress({ state, canary, fleet: { waitingFor } }: Rollout): string | undefined {
  if (state === "queued") return "Waiting for an earlier push.";
  if (state === "checking") return "A worker is checking it.";
  if (state === "preparing" && waitingFor.length > 0) {
    const names = waitingFor.slice(0, NAMED_NODES).join(", ") + (waitingFor.length > NAMED_NODES ? ", …" : ".");
    return `Waiting for ${count(waitingFor.length, "node")} to prepare it: ${names}`;
  }
  if (state !== "canary" || !canary?.stageStartedAt) return undefined;
  const left = Date.parse(canary.stageStartedAt) + canary.bakeMs - Date.now();
  const baking = left > 2000 ? `This stage lasts at least ${duration(left)} more. ` : "";
  return `${baking}It is judged once each version has had ${count(canary.minRequests, "request")}.`;
}

const comparison = (latest: Sample): View =>
  table(["stable", "canary"] as const, String, {
    Version: legend,
    Requests: (side) => latest[side].requests.toLocaleString("en"),
    Errors: (side) => latest[side].errors.toLocaleString("en"),
    "Error rate": (side) => (latest[side].errorRate === null ? "–" : percent(latest[side].errorRate)),
    "p95 latency": (side) => (latest[side].p95Ms === null ? "–" : `≤ ${latest[side].p95Ms} ms`),
  });

function traffic(canary: Canary): View {
  const latest = canary.samples.at(-1);
  if (latest) return [errorChart(canary), comparison(latest)];
  return canary.stage > 0 && empty("No traffic to plot.", "Error rates appear once nodes report requests.");
}

export function rolloutBody(version: Rollout): View {
  const now = progress(version);
  return [
    h("div.padded.stack", { key: "steps" }, steps(version), now && h("p.muted", {}, now)),
    version.canary && traffic(version.canary),
  ];
}
