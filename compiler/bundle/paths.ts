import { posix } from "node:path";

/** Files that a config names by an absolute path are kept under this folder of the bundle. */
export const ABSOLUTE = "_absolute";

export const withSlashes = (path: string): string => path.replaceAll("\\", "/");

/** Where the file or folder that `from` names as `src` is in the bundle. */
export function linkedPath(from: string, src: string): string {
  const path = withSlashes(src);
  const base = /^(\/|[a-z]:\/)/i.test(path) ? ABSOLUTE : posix.dirname(from);
  return posix.join(base, path, ".").replace(/(?<=.)\/$/, "");
}

/** Gives back their own names to the files in a message that were linked by an absolute path. */
export const withAbsolutePaths = (message: string): string =>
  message.replace(new RegExp(`(?<![\\w/])${ABSOLUTE}(?=/)`, "g"), "");

export const isSqlFile = (path: string): boolean => /\.sql$/i.test(path);

/** Whether a path from elsewhere stays inside the folder that it is written to, on any system. */
export const isBundlePath = (path: string): boolean =>
  !/^[a-z]:|\0/i.test(path) && path.split(/[/\\]/).every((segment) => !["", ".", ".."].includes(segment));
