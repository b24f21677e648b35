import type { Blueprint } from "./blueprint/blueprint.js";
import type { Bundle } from "./bundle/bundle.js";
import type { Diagnostic } from "./diagnostic.js";

/** What live services said of themselves, such as their tables, as JSON. */
export type Discoveries = Readonly<Record<string, unknown>>;

export type CompileOptions = Readonly<{
  /** With `check`, an unset variable or a service out of reach is a warning; with `serve`, an error. */
  purpose: "check" | "serve";
  env: Readonly<Record<string, string | undefined>>;
  /** Answers from an earlier compilation, used in place of asking again. */
  discoveries?: Discoveries;
  /** Adds a warning with the code `n-plus-one` for each field whose calls grow with a list above it. */
  findNPlusOne?: boolean;
}>;

/** There is a blueprint exactly when no diagnostic is an error. */
export type Compilation = Readonly<{
  blueprint?: Blueprint;
  diagnostics: readonly Diagnostic[];
  discoveries: Discoveries;
}>;

export const compile = (_bundle: Bundle, _options: CompileOptions): Promise<Compilation> =>
  Promise.reject(new Error("Not built yet."));
