import { Failure } from "../../../compiler/failure.js";
import { looksLikeJson, record } from "../data.js";
import { walk } from "./references.js";
import type { Spec } from "./spec.js";

const METHOD = /^(get|put|post|delete|patch)$/;

function endsInsideOperation({ root }: Spec): boolean {
  if (Object.keys(root).at(-1) !== "paths") return false;
  const [key = "", operation] = Object.entries(record(Object.values(record(root.paths)).at(-1))).at(-1) ?? [];
  return METHOD.test(key) && !record(operation).responses;
}

/**
 * YAML that is cut short usually still parses, and would give a config with part of the API silently missing. One
 * sign alone is not enough, since a whole file may have a dangling reference or lack its last line end.
 */
export function refuseTruncated(spec: Spec, content: string): void {
  if (looksLikeJson(content)) return;
  const dangling = new Set<string>();
  walk(spec.root, (node) => {
    if (typeof node.$ref === "string" && node.$ref.startsWith("#/") && !spec.target(node)) dangling.add(node.$ref);
  });
  const sectionless = [...dangling].filter((reference) => !spec.root[reference.split("/")[1] ?? ""]);
  const midLine = !content.endsWith("\n");
  let sign: string | undefined;
  if (sectionless.length > 1) sign = `it refers to ${sectionless[0]} and others, but has no such section`;
  else if (midLine && dangling.size > 2)
    sign = `it ends in mid-line, and ${dangling.size} of its references lead nowhere`;
  else if (midLine && endsInsideOperation(spec)) sign = "it ends in the middle of an operation";
  if (sign) throw new Failure(`${spec.location} seems cut short: ${sign}.`, "Get the whole file.");
}
