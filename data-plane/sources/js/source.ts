import type { JsResolver } from "../../../compiler/directives/js.js";
import type { OpenSource } from "../source.js";

export const openSource: OpenSource<JsResolver> = () => Promise.reject(new Error("@js is not built yet."));
