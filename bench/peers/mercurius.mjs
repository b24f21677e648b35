import Fastify from "fastify";
import mercurius from "mercurius";
import { Pool } from "undici";

const upstream = new Pool(process.env.UPSTREAM_URL, { connections: 128 });
const get = async (path) => (await upstream.request({ method: "GET", path })).body.json();

const app = Fastify({ logger: false });
app.register(mercurius, {
  jit: 1,
  schema: `
    type Query { greeting: String! posts: [Post!]! user(id: Int!): User }
    type Post { id: Int! userId: Int! title: String! body: String! user: User }
    type User { id: Int! name: String! username: String! email: String! }`,
  resolvers: {
    Query: { greeting: () => "Hello, world!", posts: () => get("/posts"), user: (_, { id }) => get(`/users/${id}`) },
  },
  loaders: {
    Post: {
      user: {
        // Its cache would serialise each post to make a key; the set below merges equal ids for less.
        opts: { cache: false },
        async loader(queries) {
          const ids = new Set(queries.map(({ obj }) => obj.userId));
          const users = await get(`/users?${[...ids].map((id) => `id=${id}`).join("&")}`);
          const byId = new Map(users.map((user) => [user.id, user]));
          return queries.map(({ obj }) => byId.get(obj.userId));
        },
      },
    },
  },
});
await app.listen({ host: "127.0.0.1", port: Number(process.env.PORT) });
