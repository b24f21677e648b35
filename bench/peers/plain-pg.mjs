// One prepared statement a request and no GraphQL: the time that a read takes when nothing waits to be gathered.
import { createServer } from "node:http";
import pg from "pg";

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
const statement = { name: "track", text: "SELECT id, name, composer, milliseconds FROM track WHERE id = $1" };

createServer((request, response) => {
  let body = "";
  request.on("data", (chunk) => {
    body += chunk;
  });
  request.on("end", async () => {
    const { rows } = await pool.query({ ...statement, values: [JSON.parse(body).variables.id] });
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify({ data: { track: rows[0] } }));
  });
}).listen(Number(process.env.PORT), "127.0.0.1");
