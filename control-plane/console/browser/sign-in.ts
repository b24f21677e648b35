import type { Problem, Viewer } from "./api.js";
import { h, redraw, type View } from "./dom.js";
import { brand, notice } from "./parts/basics.js";
import { request, Session } from "./session.js";

const STORED = "gqlforge-token";
const UNKNOWN: Problem = { message: "That token is unknown or revoked.", hint: "Check that it was copied whole." };

let session: Session | undefined;
let problem: Problem | undefined;
let resuming = false;

export const currentSession = (): Session | undefined => session;

export function signOut(why?: Problem): void {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(STORED);
  session?.close();
  session = undefined;
  problem = why;
  redraw();
}

async function signIn(token: string, storage: Storage): Promise<void> {
  // fetch() refuses other characters in a header, and no token has them.
  if (!/^[!-~]+$/.test(token)) return signOut(UNKNOWN);
  const result = await request<{ viewer: Viewer }>(token, "{ viewer { name scopes } }");
  if (result.problem?.code === "UNAUTHENTICATED") return signOut(UNKNOWN);
  problem = result.problem;
  if (result.data) {
    storage.setItem(STORED, token);
    session ??= new Session(token, result.data.viewer, () =>
      signOut({
        message: "Your token is no longer accepted.",
        hint: "It may have been revoked. Sign in with another.",
      }),
    );
  }
  redraw();
}

/** Signs in with the token that this tab or browser has kept, if there is one. */
export async function resume(): Promise<void> {
  const storage = sessionStorage.getItem(STORED) ? sessionStorage : localStorage;
  const token = storage.getItem(STORED);
  resuming = true;
  if (token) await signIn(token, storage);
  resuming = false;
  redraw();
}

function submit(event: Event): void {
  event.preventDefault();
  const form = new FormData(event.target as HTMLFormElement);
  void signIn(String(form.get("token")).trim(), form.has("remember") ? localStorage : sessionStorage);
}

export const signInPage = (): View =>
  !resuming &&
  h(
    "main.sign-in",
    {},
    h(
      "form.card",
      { method: "post", onsubmit: submit },
      h("div.brand", {}, brand),
      h("h1", {}, "Sign in to the console"),
      problem && notice("bad", problem),
      h(
        "label.field",
        {},
        "Token",
        h("input", { name: "token", type: "password", required: true, autofocus: true, autocomplete: "off" }),
      ),
      h("label.choice", {}, h("input", { name: "remember", type: "checkbox" }), "Stay signed in on this browser"),
      h("button.primary", { type: "submit" }, "Sign in"),
      h(
        "p.muted",
        {},
        ["A local control plane keeps its token in ", h("code", {}, "~/.gqlforge/control-plane.json")],
        [", or in that file under ", h("code", {}, "GQLFORGE_HOME"), ". For any other, ask its admin to run "],
        [h("code", {}, "gqlforge token create"), "."],
      ),
    ),
  );
