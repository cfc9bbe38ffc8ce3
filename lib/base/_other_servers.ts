// All that Corral knows of `@hono/node-server` and of Bun. Where they are not as expected, whole
// responses count as streams, which is slower, and a disconnect may be logged.

import { isObject } from "./_values.ts";

/** What is read of Node's `IncomingMessage`. */
export interface Incoming {
  /** What a read of the body fails with, once the client has left. */
  readonly errored: unknown;
}

const bun = (globalThis as { Bun?: { inspect(value: unknown): string } }).Bun;
export const IS_BUN: boolean = bun !== undefined;
const encoder = new TextEncoder();
let cacheKey: symbol | undefined;

/** What `noteBody` has learnt, for the copies that share a response's body. */
const origins = new WeakMap<ReadableStream, "whole" | "decoded">();

/** Bun knows what a body was made from after Hono has copied its response. This lets Corral too. */
export function noteBody(response: Response): void {
  const origin = isKnownWhole(response) ? "whole" : isDecoded(response) ? "decoded" : undefined;
  if (origin !== undefined && response.body !== null) origins.set(response.body, origin);
}

/** Whether `fetch` has decoded the body, and left the headers of the encoded one. */
export function isDecoded(response: Response): boolean {
  if (IS_BUN && origins.get(response.body!) === "decoded") return true;
  const known = "Deno" in globalThis ? /^(gzip|br)$/i : /^(gzip|br|deflate|zstd)$/i;
  return response.type !== "default" && known.test(response.headers.get("content-encoding")!);
}

/** The message behind a request, if `env` is what Node's server passes beside it. */
export function incomingOf(env: unknown): Incoming | undefined {
  const { incoming, outgoing } = (env ?? {}) as { incoming?: Incoming; outgoing?: unknown };
  return isObject(incoming) && isObject(outgoing) ? incoming : undefined;
}

/** Whether the body is known to be whole, without turning it into a stream. */
export function isKnownWhole(response: Response): boolean {
  if (bun === undefined) return isLightAndWhole(response) || isFormOfNode(response);
  // Only its description tells. As a stream, Bun's text or file would lose its `Content-Type`.
  return /^ {2}(Blob|FileRef) \(/m.test(bun.inspect(response)) || isLightAndWhole(response) ||
    origins.get(response.body!) === "whole";
}

/**
 * Whether this is the Node server's light `Response`, with a body that is absent or whole. Asking
 * for `response.body` would make a real one of it, at four times the cost of the request.
 */
function isLightAndWhole(response: Response): boolean {
  cacheKey ??= Object.getOwnPropertySymbols(response).find((key) => key.description === "cache");
  const body = cacheKey && Reflect.get(response, cacheKey)?.[1];
  return body === null || typeof body === "string" || body instanceof Uint8Array ||
    body instanceof Blob;
}

/** Cancelling the stream that Node makes of a `FormData` crashes the process. */
function isFormOfNode({ type, headers }: Response): boolean {
  return type === "default" && /boundary=-+formdata-undici-/.test(headers.get("content-type")!);
}

/** The bytes of a chunk that Deno's server would refuse, and those of Node and Bun take. */
export function bytesOffDeno(chunk: unknown): Uint8Array | undefined {
  if ("Deno" in globalThis) return undefined;
  if (typeof chunk === "string") return encoder.encode(chunk);
  if (chunk instanceof ArrayBuffer) return new Uint8Array(chunk);
  if (!ArrayBuffer.isView(chunk)) return undefined;
  return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
}
