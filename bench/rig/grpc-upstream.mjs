import { fileURLToPath } from "node:url";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import protobuf from "protobufjs";
import { users } from "./data.mjs";

const root = protobuf.loadSync(fileURLToPath(new URL("../configs/users.proto", import.meta.url)));
const replies = users.map((user) => Buffer.from(root.lookupType("bench.User").encode(user).finish()));

const server = new Server();
server.register(
  "/bench.Users/GetUser",
  ({ request }, reply) => reply(null, replies[request.id - 1]),
  (bytes) => bytes,
  (bytes) => root.lookupType("bench.UserId").decode(bytes),
  "unary",
);
server.bindAsync(`127.0.0.1:${process.env.PORT}`, ServerCredentials.createInsecure(), () => console.log("listening"));
