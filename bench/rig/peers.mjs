import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { installNodeCommand } from "../../scripts/install-node.mjs";

export const peerFile = (path) => fileURLToPath(new URL(`../peers/${path}`, import.meta.url));

const NODE_PREFIX = peerFile("node_modules/.node");
/** Every Node server runs on this one, since PostGraphile needs Node 22 or later. */
export const NODE = process.env.BENCH_NODE ?? `${NODE_PREFIX}/bin/node`;
export const TAILCALL = peerFile("node_modules/.tailcall");

const SHT_DYNSYM = 11;
const SHT_GNU_VERNEED = 0x6ffffffe;
const C23_PREFIX = "__isoc23_";

/**
 * Tailcall's binary asks for glibc 2.39, for two optional functions and for C23's `strtol`. This asks for their oldest
 * version instead, and for plain `strtol`.
 */
function forOlderGlibc(elf) {
  const sections = Array.from({ length: elf.readUInt16LE(0x3c) }, (_, index) => {
    const header = elf.readUInt32LE(0x28) + index * elf.readUInt16LE(0x3a);
    const [type, start, size, link] = [4, 24, 32, 40].map((field) => elf.readUInt32LE(header + field));
    return { type, start, size, link };
  });
  const symbols = sections.find(({ type }) => type === SHT_DYNSYM);
  const nameAt = (pointer) => {
    const start = sections[symbols.link].start + elf.readUInt32LE(pointer);
    return elf.toString("latin1", start, elf.indexOf(0, start));
  };
  for (let symbol = symbols.start; symbol < symbols.start + symbols.size; symbol += 24) {
    if (nameAt(symbol).startsWith(C23_PREFIX)) elf.writeUInt32LE(elf.readUInt32LE(symbol) + C23_PREFIX.length, symbol);
  }
  const chain = (first, nextField) => {
    const step = elf.readUInt32LE(first + nextField);
    return step === 0 ? [first] : [first, ...chain(first + step, nextField)];
  };
  const libraries = chain(sections.find(({ type }) => type === SHT_GNU_VERNEED).start, 12);
  const versions = libraries.flatMap((library) => chain(library + elf.readUInt32LE(library + 8), 12));
  const oldest = versions.find((version) => nameAt(version + 8) === "GLIBC_2.2.5");
  for (const version of versions.filter((entry) => /^GLIBC_2\.3[7-9]$/.test(nameAt(entry + 8)))) {
    for (const hashThenName of [0, 8])
      elf.copy(elf, version + hashThenName, oldest + hashThenName, oldest + hashThenName + 4);
  }
  return elf;
}

const runInPeers = ([program, ...args]) => execFileSync(program, args, { cwd: peerFile("."), stdio: ["ignore", 2, 2] });

export function installPeers() {
  if (!existsSync(TAILCALL)) {
    runInPeers(["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"]);
    const binary = readFileSync(peerFile("node_modules/@tailcallhq/core-linux-x64-gnu/bin/tailcall"));
    writeFileSync(TAILCALL, forOlderGlibc(binary), { mode: 0o755 });
  }
  if (!process.env.BENCH_NODE && !existsSync(NODE)) runInPeers(installNodeCommand(24, NODE_PREFIX));
}
