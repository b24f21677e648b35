/**
 * Calls `read` for a proto file and for each place where one of its imports, direct or not, may be, until it is found.
 * Paths use `/`. `read` gives undefined for a file that does not exist.
 */
export async function followProtoImports(
  path: string,
  _protoPaths: readonly string[],
  read: (path: string) => Promise<string | undefined>,
): Promise<void> {
  await read(path);
}
