import type { PostgresResolver } from "../../../compiler/directives/postgres.js";
import type { OpenSource } from "../source.js";

export const openSource: OpenSource<PostgresResolver> = () => Promise.reject(new Error("@postgres is not built yet."));
