// Answers go out in pieces, at the pace of the client, so that none is held twice.

import type { Scope } from "@corral/corral";
import { streamBody } from "@corral/corral/hono";
import type { Context } from "hono";
import { KiB } from "./limits.ts";
import type { GatewayEnv } from "./observe.ts";

const CHUNK_LENGTH = 32 * KiB;

interface Head {
  readonly status: number;
  readonly headers: Record<string, string>;
  /** The milliseconds after which a client that has not taken it all is cut off. */
  readonly timeout: number;
}

export type Write = (pieces: Iterable<string>) => Promise<void>;

/** A whole answer if it is small, and otherwise a streamed one. */
export function answer(c: Context<GatewayEnv>, head: Head, pieces: Iterable<string>): Response {
  const chunks = joined(pieces);
  const { done, value: first } = chunks.next();
  if (done) return new Response(first, { status: head.status, headers: head.headers });
  return answerSlowly(c, head, async (write) => {
    await write([first]);
    await write(withLast(chunks));
  });
}

/** An answer that `produce` writes. */
export function answerSlowly(
  c: Context<GatewayEnv>,
  { status, headers, timeout }: Head,
  produce: (write: Write, scope: Scope) => Promise<void>,
): Response {
  c.get("entry").streamed = new Promise((resolve) => c.get("scope").defer(() => resolve()));
  c.status(status as Parameters<typeof c.status>[0]);
  for (const [name, value] of Object.entries(headers)) c.header(name, value);
  return streamBody(c, (send, scope) => {
    scope.spawn(async (watch) => {
      await watch.sleep(timeout);
      c.get("entry").outcome = "timed_out";
      c.get("scope").cancel();
    }, { background: true });
    return produce(async (pieces) => {
      for (const chunk of withLast(joined(pieces))) await send(chunk);
    }, scope);
  });
}

/** Yields the pieces in chunks of a useful size, and returns what is left over. */
function* joined(pieces: Iterable<string>): Generator<string, string> {
  let chunk = "";
  for (const piece of pieces) {
    if (chunk.length >= CHUNK_LENGTH) {
      yield chunk;
      chunk = "";
    }
    chunk += piece;
  }
  return chunk;
}

function* withLast(chunks: Generator<string, string>): Iterable<string> {
  yield yield* chunks;
}
