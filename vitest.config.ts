import { createRequire } from "node:module";
import { defineConfig } from "vitest/config";

const shared = {
  // Loading the source afresh for each file would take a fifth of the run, so a test must undo what it stubs.
  isolate: false,
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 60_000, interval: 25 } },
};

export default defineConfig({
  // Vite would pick graphql's ES build while its dependants load the CommonJS one, and the two reject each other's types.
  resolve: { alias: [{ find: /^graphql$/, replacement: createRequire(import.meta.url).resolve("graphql") }] },
  test: {
    globalSetup: ["test/support/setup.ts"],
    maxWorkers: 3,
    projects: [
      {
        extends: true,
        test: { ...shared, name: "main", globalSetup: [], include: ["test/**/*.test.ts"], exclude: ["test/corpus/**"] },
      },
      { extends: true, test: { ...shared, name: "corpus", globalSetup: [], include: ["test/corpus/**/*.test.ts"] } },
    ],
  },
});
