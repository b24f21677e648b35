import { startGateway } from "../support/gateway.js";
import { startUpstream } from "../support/upstream.js";

/** A gateway for `types`, whose relative URLs go to an upstream that answers with `routes`. */
export async function serve(types: string, routes: Parameters<typeof startUpstream>[0] = {}, settings = "") {
  const upstream = await startUpstream(routes);
  const config = `extend schema @upstream(baseURL: "${upstream.url}", allowedHeaders: ["x-user"]) ${settings}\n${types}`;
  const gateway = await startGateway(config).catch(async (error) => {
    await upstream[Symbol.asyncDispose]();
    throw error;
  });
  return {
    ...gateway,
    upstream,
    async [Symbol.asyncDispose]() {
      await gateway[Symbol.asyncDispose]();
      await upstream[Symbol.asyncDispose]();
    },
  };
}
