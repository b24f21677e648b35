import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

type Link = { client: Socket; server: Socket; firstBytes: string; frozen: boolean };

/** A TCP proxy to the loopback server at `url`. Connections are chosen by text in the first bytes that they send. */
export async function startProxy(url: string) {
  const target = new URL(url);
  const links = new Set<Link>();
  let held: (() => void)[] | undefined;
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ port: Number(target.port), host: "127.0.0.1", noDelay: true });
    const link = { client, server, firstBytes: "", frozen: false };
    links.add(link);
    const end = () => {
      if (link.frozen && !client.destroyed) return;
      links.delete(link);
      client.end();
      server.end();
    };
    for (const socket of [client, server]) socket.on("error", end).on("close", end);
    const forward = () => {
      client.on("data", (bytes) => {
        link.firstBytes ||= bytes.toString("latin1");
        if (!link.frozen) server.write(bytes);
      });
      server.on("data", (bytes) => link.frozen || client.write(bytes));
    };
    if (held) held.push(forward);
    else forward();
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const address = new URL(url);
  address.port = String((proxy.address() as AddressInfo).port);
  const matching = (text: string) =>
    [...links].filter(({ firstBytes, frozen }) => !frozen && firstBytes.includes(text));
  const cut = ({ client, server }: Link) => [client, server].map((socket) => socket.destroy());
  return {
    url: address.href,
    count: (text = "") => matching(text).length,
    cut: (text: string) => matching(text).map(cut).length,
    /** They stay open, and nothing more passes through them. */
    blackHole: (text: string) => matching(text).map((link) => Object.assign(link, { frozen: true })).length,
    /** New connections get no answer until `release`. */
    hold() {
      const waiting = [];
      held = waiting;
      return {
        waiting: () => waiting.length,
        release() {
          held = undefined;
          for (const forward of waiting) forward();
        },
      };
    },
    async [Symbol.asyncDispose]() {
      [...links].map(cut);
      await once(proxy.close(), "close");
    },
  };
}
