import type { Reporter, SourceSpan } from "../diagnostic.js";

/** For a name that is written as a string, which the parser therefore has not checked. */
export function checkName(name: string, at: SourceSpan, reporter: Reporter): boolean {
  if (/^(?!__)[A-Za-z_]\w*$/.test(name)) return true;
  const hint = 'Use letters, digits and "_", starting with neither a digit nor "__".';
  reporter.error({ code: "invalid-name", message: `"${name}" is not a GraphQL name.`, at, hint });
  return false;
}
