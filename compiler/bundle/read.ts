import type { Bundle } from "./bundle.js";

export type BundleOnDisk = Readonly<{
  bundle: Bundle;
  /** The folder that the bundle's paths are relative to. */
  root: string;
}>;

/** Reads the files and all that they link. Throws a Failure for an entry it cannot read; `compile` reports bad links. */
export const readBundle = (_paths: readonly string[]): Promise<BundleOnDisk> =>
  Promise.reject(new Error("Not built yet."));
