import { ARTISTS } from "../rig/data.mjs";
import { post, race } from "../rig/load.mjs";
import { BOTH_CORES } from "../rig/processes.mjs";
import { printRace, printTable, whole } from "../rig/report.mjs";
import { configFile, serveGqlforge, servePeer } from "../rig/servers.mjs";

const counting = (count, make) => Array.from({ length: count }, (_, at) => make(at + 1));

const TRACK = "{ id name composer milliseconds }";
const TREE = "{ name albums { title tracks { name milliseconds genre { name } } } }";
const THEIR_TREE =
  "{ name albums: albumsByArtistIdList { title tracks: tracksByAlbumIdList { name milliseconds genre: genreByGenreId { name } } } }";

export const tracks = (field = "track") =>
  counting(3000, (id) => post(`query($id: Int!) { track: ${field}(id: $id) ${TRACK} }`, { id }));
export const trees = (field = "artist", tree = TREE) =>
  counting(ARTISTS, (id) => post(`query($id: Int!) { artist: ${field}(id: $id) ${tree} }`, { id }));
const pages = (field, size, tree) =>
  counting(ARTISTS - 20, (offset) =>
    post(`query($offset: Int) { artists: ${field}(${size}: 20, offset: $offset) ${tree} }`, { offset }),
  );

async function ours(rig, options) {
  return serveGqlforge(configFile("music.graphql"), { env: { DATABASE_URL: await rig.music() }, ...options });
}

const peer = async (rig, name, file) =>
  servePeer(name, file, { DATABASE_URL: await rig.music(), GRAPHILE_ENV: "production" });

const besidePostGraphile = (title, target, ourRequests, theirRequests) => async (rig) => {
  const entrants = [
    { server: await ours(rig), requests: ourRequests },
    { server: await peer(rig, "PostGraphile", "postgraphile.mjs"), requests: theirRequests },
  ];
  printRace(title, await race(rig, entrants), { PostGraphile: target });
};

export const postgresSuites = {
  row: besidePostGraphile("Postgres: one row by key", 6, tracks(), tracks("trackById")),
  tree: besidePostGraphile("Postgres: artist, albums, tracks, genre", 5, trees(), trees("artistById", THEIR_TREE)),
  page: besidePostGraphile(
    "Postgres: a page of 20 artists with that tree",
    7,
    pages("artists", "limit", TREE),
    pages("allArtistsList", "first", THEIR_TREE),
  ),

  async route(rig) {
    const server = await ours(rig);
    const entrants = [
      { server, label: "The route", requests: counting(3000, (id) => ({ method: "GET", path: `/tracks/${id}` })) },
      { server, label: "GraphQL", requests: tracks() },
    ];
    printRace("A @rest route beside the same GraphQL query", await race(rig, entrants), { GraphQL: 1 });
  },

  async "one-connection"(rig) {
    const entrants = [
      { server: await ours(rig), requests: tracks() },
      { server: await peer(rig, "node:http and pg", "plain-pg.mjs"), requests: tracks() },
      { server: await peer(rig, "PostGraphile", "postgraphile.mjs"), requests: tracks("trackById") },
    ];
    printRace("One row by key, one connection", await race(rig, entrants, { connections: 1 }));
  },

  async workers(rig) {
    const entrants = [
      {
        server: await ours(rig, { cores: BOTH_CORES, flags: ["--workers", "2"] }),
        label: "Two workers",
        requests: trees(),
      },
      { server: await ours(rig), label: "One", requests: trees() },
    ];
    printRace("The tree with two workers, which share a core with the load", await race(rig, entrants));
  },

  async rows(rig) {
    const entrants = [];
    for (const limit of [500, 5000, 50_000]) {
      entrants.push({
        server: await ours(rig),
        label: whole(limit),
        requests: [post(`{ plays(limit: ${limit}) { id listener seconds } }`)],
      });
    }
    const results = await race(rig, entrants, { connections: 1, sameAnswers: false });
    printTable(
      "Ten times the rows, one connection",
      ["Rows", "p50 ms", "Peak MB"],
      results.map(({ name, p50, memory }) => [name, p50.toFixed(2), whole(memory)]),
    );
  },
};
