import type { ListenResolver } from "../../../compiler/directives/listen.js";
import type { OpenSource } from "../source.js";

export const openSource: OpenSource<ListenResolver> = () => Promise.reject(new Error("@listen is not built yet."));
