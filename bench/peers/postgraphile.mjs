import { createServer } from "node:http";
import { postgraphile } from "postgraphile";
import { makePgService } from "postgraphile/adaptors/pg";
import { grafserv } from "postgraphile/grafserv/node";
import { PostGraphileAmberPreset } from "postgraphile/presets/amber";

const server = createServer();
await postgraphile({
  extends: [PostGraphileAmberPreset],
  disablePlugins: ["NodePlugin"],
  schema: { defaultBehavior: "-connection +list" },
  grafserv: { graphiql: false, websockets: false, watch: false },
  pgServices: [makePgService({ connectionString: process.env.DATABASE_URL, schemas: ["public"], pubsub: false })],
})
  .createServ(grafserv)
  .addTo(server);
server.listen(Number(process.env.PORT), "127.0.0.1");
