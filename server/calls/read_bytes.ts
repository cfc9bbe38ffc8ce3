import { concat } from "@std/bytes/concat";
import type { Share } from "../budget.ts";
import { KiB } from "../limits.ts";

/** Up to this size a body is an ordinary array, which is cheaper to make than a share's buffer. */
export const SMALL = 32 * KiB;

export interface Meter {
  readonly share: Share;
  readonly limit: number;
  /** Hears of bytes before they are kept. It may throw, or give a promise to wait for. */
  charge?(bytes: number): Promise<void> | undefined;
  /** Gets each chunk once it has been copied or refused. */
  onSpent?(chunk: Uint8Array): void;
}

/** Reads a whole body. If `charge` throws, the body is cancelled, which closes its connection. */
export async function readBytes(
  body: ReadableStream<Uint8Array> | null,
  meter: Meter,
  signal: AbortSignal,
): Promise<Uint8Array> {
  let bytes: Uint8Array = new Uint8Array();
  let large: ArrayBuffer | undefined;
  const keep = async (chunk: Uint8Array) => {
    await meter.charge?.(chunk.length);
    const size = bytes.length + chunk.length;
    if (size <= SMALL) return void (bytes = concat([bytes, chunk]));
    const start = large === undefined ? bytes : undefined;
    (large ??= meter.share.buffer(meter.limit)).resize(size);
    bytes = new Uint8Array(large, 0, size);
    if (start !== undefined) bytes.set(start);
    bytes.set(chunk, size - chunk.length);
  };
  const write = (chunk: Uint8Array) => keep(chunk).finally(() => meter.onSpent?.(chunk));
  try {
    await body?.pipeTo(new WritableStream({ write }), { signal });
    return bytes;
  } catch (error) {
    large?.resize(0);
    throw error;
  }
}
