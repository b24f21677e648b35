import { spawnSync } from "node:child_process";

/**
 * The command that puts a major version of Node at `<prefix>/bin/node`. npm's `node` is a third party's repackaging,
 * so it is only for machines that cannot have conda-forge's build.
 */
export const installNodeCommand = (major, prefix) =>
  spawnSync("micromamba", ["--version"]).status === 0
    ? ["micromamba", "create", "-q", "-y", "-p", prefix, "-c", "conda-forge", `nodejs=${major}`]
    : ["npm", "install", "--global", "--prefix", prefix, `node@${major}`];
