import type { Context } from "./_hono_types.ts";
import { DONE, ignore } from "../base/_values.ts";
import { ScopeClosedError } from "../core/mod.ts";
import { OutgoingBody } from "../http/_outgoing_body.ts";
import { Channel } from "../sync/channel.ts";
import { exchangeFor, spawnProducer } from "./_producer.ts";
import type { Producer } from "./types.ts";

const encoder = new TextEncoder();

/**
 * A response whose body `producer` writes, with the status and headers set on `c`. The producer is
 * a task of the request: `send` waits for a slow client, it is cancelled when the client leaves or
 * the server stops, and its failure breaks the transfer.
 *
 * @example
 * ```ts
 * import { scoped, streamBody } from "@corral/corral/hono";
 * import { assertEquals } from "@std/assert";
 * import { Hono } from "hono";
 *
 * const app = new Hono().use(scoped()).get("/", (c) =>
 *   streamBody(c, async (send, scope) => {
 *     await send("one ");
 *     await scope.sleep(5);
 *     await send("two");
 *   }));
 * assertEquals(await (await app.request("/")).text(), "one two");
 * ```
 */
export function streamBody(c: Context, producer: Producer<string | Uint8Array>): Response {
  const chunks = new Channel<{ done: boolean; value?: unknown }>();
  let hasEnded = false;
  const task = spawnProducer(exchangeFor(c, producer), "producer", (scope) =>
    producer((chunk) => {
      if (hasEnded) return Promise.reject(new ScopeClosedError("Cannot send: the body has ended"));
      return chunks.send({ done: false, value: bytesOf(chunk) }, scope);
    }, scope));
  // The end queues behind any send that the producer did not await.
  task.then(() => (hasEnded = true, chunks.send(DONE)), (error) => chunks.close(error))
    .catch(ignore);

  const cancel = () => Promise.resolve(task.cancel());
  return c.body(new OutgoingBody({ read: () => chunks.receive(), cancel }).stream);
}

/** The producer may reuse its buffer long before the bytes have left. */
function bytesOf(chunk: unknown): unknown {
  if (typeof chunk === "string") return encoder.encode(chunk);
  return chunk instanceof Uint8Array ? new Uint8Array(chunk) : chunk;
}
