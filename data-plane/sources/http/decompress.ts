import { promisify } from "node:util";
import { brotliDecompress, gunzip, inflate, inflateRaw } from "node:zlib";

export const ACCEPTED_ENCODINGS = "gzip, deflate, br";

function decoderFor(coding: string, body: Buffer): typeof gunzip | typeof brotliDecompress {
  if (coding === "gzip" || coding === "x-gzip") return gunzip;
  if (coding === "br") return brotliDecompress;
  // Some servers leave out the zlib wrapper, whose first byte names method 8.
  if (coding === "deflate") return ((body[0] ?? 0) & 0x0f) === 8 ? inflate : inflateRaw;
  throw new Error(`Unknown content-encoding "${coding}"`);
}

/** Rejects with the code ERR_BUFFER_TOO_LARGE as soon as the output passes `maxBytes`. */
export async function decompress(body: Buffer, contentEncoding: string, maxBytes: number): Promise<Buffer> {
  let decoded = body;
  for (const coding of contentEncoding
    .toLowerCase()
    .match(/[^\s,]+/g)
    ?.reverse() ?? []) {
    if (coding === "identity") continue;
    decoded = await promisify(decoderFor(coding, decoded) as typeof gunzip)(decoded, { maxOutputLength: maxBytes });
  }
  return decoded;
}
