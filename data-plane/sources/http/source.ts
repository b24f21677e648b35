import type { HttpResolver } from "../../../compiler/directives/http.js";
import type { OpenSource } from "../source.js";

export const openSource: OpenSource<HttpResolver> = () => Promise.reject(new Error("@http is not built yet."));
