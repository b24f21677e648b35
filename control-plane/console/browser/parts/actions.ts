/** What the console can change. Each action names the versions that were on screen, so a stale one is refused. */
import type { Job, Problem, Version } from "../api.js";
import { draw, h, type View } from "../dom.js";
import type { Session } from "../session.js";
import { notice } from "./basics.js";

type Action = Readonly<{
  label: string;
  tone: "primary" | "danger";
  question: string;
  effect: string;
  asksReason?: boolean;
  mutation: string;
  variables: Record<string, unknown>;
}>;

function confirm(session: Session, action: Action): void {
  const dialog = document.body.appendChild(document.createElement("dialog"));
  let sending = false;

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    if (sending) return;
    const reason = new FormData(event.target as HTMLFormElement).get("reason") || undefined;
    sending = true;
    show();
    const { problem } = await session.mutate(action.mutation, { ...action.variables, reason });
    sending = false;
    if (!problem) return dialog.close();
    show(problem);
    // It may have been dismissed meanwhile, and a failure must not pass unseen.
    if (!dialog.open) document.body.appendChild(dialog).showModal();
  }

  function show(problem?: Problem): void {
    const form = h(
      "form",
      { onsubmit: submit },
      h("h2", { id: "question" }, action.question),
      h("p", {}, action.effect),
      action.asksReason &&
        h("label.field", {}, "Reason, for the history (optional)", h("input", { name: "reason", autocomplete: "off" })),
      problem && notice("bad", problem),
      h(
        "div.actions",
        {},
        h("button", { type: "button", onclick: () => dialog.close() }, "Close"),
        h(`button.${action.tone}`, { type: "submit", "aria-disabled": sending && "true" }, action.label),
      ),
    );
    draw(dialog, form);
  }

  dialog.setAttribute("aria-labelledby", "question");
  dialog.onclose = () => dialog.remove();
  show();
  dialog.showModal();
}

const button = (session: Session, scope: string, action: Action): View =>
  session.may(scope) &&
  h(
    action.tone === "primary" ? "button.primary" : "button",
    { key: action.label, type: "button", onclick: () => confirm(session, action) },
    action.label,
  );

const ROLLBACK = `mutation ($graph: String!, $to: Int!, $live: Int!, $reason: String) {
  rollback(graph: $graph, to: $to, expectVersion: $live, reason: $reason) { from }
}`;

export const rollBackButton = (session: Session, graph: string, live: number, to: number): View =>
  button(session, "push", {
    label: `Roll back to v${to}`,
    tone: "danger",
    question: `Roll ${graph} back to v${to}?`,
    effect: `Every node swaps from v${live} to v${to} at once, with no check, and any rollout under way stops.`,
    asksReason: true,
    mutation: ROLLBACK,
    variables: { graph, live, to },
  });

export function rolloutButtons(session: Session, graph: string, live: number, { number, state }: Version): View {
  const stop = button(session, "push", {
    label: "Stop rollout",
    tone: "danger",
    question: `Stop the rollout of v${number}?`,
    effect: `All requests to ${graph} go to v${live}, which stays live.`,
    asksReason: true,
    mutation: ROLLBACK,
    variables: { graph, live, to: live },
  });
  const promote = button(session, "push", {
    label: "Promote",
    tone: "primary",
    question: `Make v${number} live now?`,
    effect: `It skips its remaining stages, and takes all requests to ${graph} from v${live}.`,
    mutation: "mutation ($graph: String!, $number: Int!) { promote(graph: $graph, version: $number) { number } }",
    variables: { graph, number },
  });
  return [(state === "preparing" || state === "canary") && stop, state === "canary" && promote];
}

export const cancelButton = (session: Session, { id, kind, title, state }: Job): View =>
  (state === "queued" || state === "running") &&
  button(session, kind === "check" ? "push" : kind, {
    label: "Cancel job",
    tone: "danger",
    question: `Cancel “${title}”?`,
    effect: kind === "check" ? "If this is the check of a push, the push is rejected." : "It ends with no result.",
    mutation: "mutation ($id: ID!) { cancelJob(id: $id) { id } }",
    variables: { id },
  });
