import type { Context } from "./_hono_types.ts";
import { ignore } from "../base/_values.ts";
import { ScopeClosedError } from "../core/mod.ts";
import { Channel } from "../sync/channel.ts";
import { exchangeFor, spawnProducer } from "./_producer.ts";
import type { Producer } from "./types.ts";

const END = Symbol("end");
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
  const chunks = new Channel<string | Uint8Array | typeof END>();
  let hasEnded = false;
  const task = spawnProducer(exchangeFor(c, producer), "producer", (scope) =>
    producer((chunk) => {
      if (hasEnded) return Promise.reject(new ScopeClosedError("Cannot send: the body has ended"));
      // The producer may reuse its buffer long before the bytes have left.
      return chunks.send(chunk instanceof Uint8Array ? new Uint8Array(chunk) : chunk, scope);
    }, scope));
  // The end queues behind any send that the producer did not await.
  task.then(() => (hasEnded = true, chunks.send(END)), (error) => chunks.close(error)).catch(
    ignore,
  );

  return c.body(
    new ReadableStream<Uint8Array>({
      async pull(controller) {
        const chunk = await chunks.receive();
        if (chunk === END) controller.close();
        else controller.enqueue(typeof chunk === "string" ? encoder.encode(chunk) : chunk);
      },
      cancel: () => task.cancel(),
    }, { highWaterMark: 0 }),
  );
}
