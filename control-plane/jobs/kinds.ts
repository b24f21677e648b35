import { checkKind } from "./check/kind.js";
import { genKind } from "./gen/kind.js";
import type { JobKinds } from "./kind.js";

export const JOB_KINDS: JobKinds = { check: checkKind, gen: genKind };
