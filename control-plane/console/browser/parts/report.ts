import type { Change, Diagnostic, Report } from "../api.js";
import { h, type View } from "../dom.js";
import { badge, card, empty } from "./basics.js";
import { count } from "./format.js";

export const finding = (state: string, ...body: View[]): View => h("li", {}, badge(state), h("div", {}, body));

export const diagnosticItem = ({ severity, message, hint, frame, at }: Diagnostic): View =>
  finding(
    severity,
    h("p.text", {}, message),
    h("p.muted.mono", {}, `${at.file}:${at.line}:${at.column}`),
    frame && h("pre.frame", { tabindex: 0 }, frame),
    h("p.muted.text", {}, hint),
  );

export const changeItem = ({ impact, message, uses }: Change): View =>
  finding(
    impact,
    h("p.text", {}, message),
    uses !== null && h("p.muted", {}, `Used by ${count(uses, "request")} in the last 7 days.`),
  );

export function reportCard({ against, diagnostics, changes, usageWindowWhole }: Report): View {
  const partial = !usageWindowWhole && changes.some(({ uses }) => uses !== null);
  return card(
    "Check report",
    against !== null && h("span.muted", {}, `Against v${against}`),
    diagnostics.length + changes.length === 0
      ? empty("Nothing to report.", "No errors, no warnings, and no change that clients would notice.")
      : h("ul.findings", {}, diagnostics.map(diagnosticItem), changes.map(changeItem)),
    partial && h("p.footer.muted", {}, "Nodes did not report on each of the last 7 days, so usage may be higher."),
  );
}
