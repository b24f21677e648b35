import { startEmbeddedPostgres } from "../../control-plane/embedded/postgres.js";
import { makeFolder } from "./folder.js";

export const TEST_SETTINGS = { fsync: "off", full_page_writes: "off", shared_buffers: "32MB", max_connections: 400 };

/** The one server of a test run. Each test makes its own database on it. */
export async function startTestPostgres(project) {
  const folder = makeFolder();
  const server = await startEmbeddedPostgres({ directory: folder.root, settings: TEST_SETTINGS });
  project.provide("postgresUrl", server.url);
  return async () => {
    await server.stop();
    folder[Symbol.dispose]();
  };
}
