// The least that a server on graphql-js must do for an operation that it has not seen.
import { createServer } from "node:http";
import { buildSchema, graphqlSync } from "graphql";

const schema = buildSchema(`
  type Query { team: [User!]! }
  type User { id: Int! name: String! username: String! email: String! }`);
const rootValue = { team: JSON.parse(process.env.TEAM) };

createServer((request, response) => {
  let body = "";
  request.on("data", (chunk) => {
    body += chunk;
  });
  request.on("end", () => {
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify(graphqlSync({ schema, rootValue, source: JSON.parse(body).query })));
  });
}).listen(Number(process.env.PORT), "127.0.0.1");
