import type { DatabaseSource, Generator, SqlSource } from "../generator.js";

export const generateFromPostgres: Generator<SqlSource | DatabaseSource> = () =>
  Promise.reject(new Error("Not built yet."));
