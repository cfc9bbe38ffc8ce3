import { concat } from "@std/bytes/concat";

/**
 * Reads a whole body, unless `signal` aborts or `checkSize` throws at the size so far. Either way
 * the body is then cancelled, which closes its connection.
 */
export async function readBytes(
  { body }: Request | Response,
  signal: AbortSignal,
  checkSize: (size: number) => void,
): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  const write = (chunk: Uint8Array) => {
    checkSize(size += chunk.byteLength);
    chunks.push(chunk);
  };
  await body?.pipeTo(new WritableStream({ write }), { signal });
  return concat(chunks);
}
