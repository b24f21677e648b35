import type { Guard } from "../../compiler/directives/protected.js";
import type { Loader } from "../engine/port.js";

/** A loader that runs `inner` only for those whom the guard admits. */
export function guarded(_guard: Guard, _inner: Loader): Loader {
  throw new Error("@protected is not built yet.");
}
