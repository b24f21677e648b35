import type { Template } from "../../../compiler/template/template.js";
import { stringifyJson } from "../../../compiler/values/json.js";
import { asError } from "../../engine/field-error.js";
import type { Args, Loader } from "../../engine/port.js";
import { isFixed } from "../shared/headers.js";
import { bindTemplate, type Operator } from "../templates.js";

export function planExpr(body: Template, operator: Operator): Loader {
  const evaluate = bindTemplate(body, operator);
  if (isFixed(body)) {
    const value = evaluate(undefined, {}, undefined as never);
    const one = [value];
    return { load: ({ length }) => (length === 1 ? one : new Array(length).fill(value)), callKey: () => "" };
  }
  return {
    load: (parents, args, request) =>
      parents.map((parent, at) => {
        try {
          return evaluate(parent, args[at] as Args, request);
        } catch (thrown) {
          return asError(thrown);
        }
      }),
    callKey: (parent, args, request) => stringifyJson(evaluate(parent, args, request)),
  };
}
