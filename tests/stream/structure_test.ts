import { Channel, scope, Stream } from "@corral/corral";
import { assert, assertEquals, assertStrictEquals } from "@std/assert";
import { fakeClock, forever, isPending, rejection, settle } from "../support/tasks.ts";
import { startUpstream } from "../support/upstream.ts";

/** An endless source that records how far it was pulled, and whether it was closed. */
function counter() {
  const source = {
    pulled: 0,
    isClosed: false,
    *[Symbol.iterator]() {
      try {
        while (true) yield source.pulled++;
      } finally {
        source.isClosed = true;
      }
    },
  };
  return source;
}

async function* stalled() {
  yield 1;
  await new Promise(() => {});
}

Deno.test("a stream pulls nothing ahead of its consumer", async () => {
  const source = counter();
  const reader = Stream.from(source).map((n) => n).toReadableStream().getReader();
  await settle();
  assertEquals(source.pulled, 0);
  await reader.read();
  await settle();
  assertEquals(source.pulled, 1);
  await reader.cancel();
  assert(source.isClosed);
});

Deno.test("an ordered map behind a slow first item stays within its limit", async () => {
  const [source, dropped] = [counter(), []];
  const options = { limit: 4, onDiscard: (n) => dropped.push(n) };
  const iterator = Stream.from(source).map((n, s) => n || forever(s), options).values();
  assert(await isPending(iterator.next()));
  assertEquals(source.pulled, 4);
  await iterator.return();
  assertEquals(dropped.sort(), [1, 2, 3]);
});

Deno.test("chunks by time hold the source back while the consumer is busy", async () => {
  using clock = fakeClock();
  let ticks = 0;
  const iterator = Stream.interval(1).map(() => ticks++).chunks(Infinity, { maxWait: 5 }).values();
  iterator.next();
  await clock.tickAsync(1_000);
  assert(ticks < 10, `${ticks} ticks`);
  await iterator.return();
});

Deno.test("a later item's failure cancels an earlier one, and is the error", async () => {
  const error = new Error("later");
  const work = (n, s) => n === 2 ? Promise.reject(error) : forever(s);
  const source = counter();
  assertStrictEquals(await rejection(Stream.from(source).map(work, { limit: 3 }).toArray()), error);
  assertStrictEquals(await rejection(Stream.from(counter()).forEach(work, { limit: 3 })), error);
  assertEquals([source.pulled, source.isClosed], [3, true]);
});

Deno.test("a failure is not held up by a busy consumer, and a break still throws it", async () => {
  const error = new Error("ahead");
  const stream = Stream.from([0, 1])
    .map((n) => n && settle().then(() => Promise.reject(error)), { limit: 2 });
  assertStrictEquals(await rejection(stream.forEach((_, s) => forever(s))), error);
  const iterator = stream.values();
  await iterator.next();
  await settle();
  assertStrictEquals(await rejection(iterator.return()), error);
});

Deno.test("an early exit cancels what is in flight, waits, and closes the source", async () => {
  for (
    const exit of [(it) => it.take(1).toArray(), async (it) => {
      for await (const _ of it) break;
    }]
  ) {
    const source = counter();
    let running = 0;
    const work = (n, s) => n && (running++, forever(s).finally(settle).finally(() => running--));
    await exit(Stream.from(source).map(work, { limit: 3 }));
    assertEquals([running, source.isClosed], [0, true]);
  }
});

Deno.test("break returns promptly from a source that is stalled", async () => {
  let cancels = 0;
  const readable = new ReadableStream({ start: (c) => c.enqueue(1), cancel: () => void cancels++ });
  for (const source of [stalled(), stalled, readable]) {
    for await (const _ of Stream.from(source).map((n) => n, { limit: 2 })) {
      await settle();
      break;
    }
  }
  assertEquals(cancels, 1);
});

Deno.test("a generator that uses its scope is waited for, and its failure surfaces", async () => {
  const error = new Error("while closing");
  async function* source(s) {
    yield 1;
    await forever(s).catch(settle);
    throw error;
  }
  assertStrictEquals(await rejection(Stream.from(source).toArray({ timeout: 5 })), error);
});

Deno.test("a stream that ends while it waits on a channel takes no value from it", async () => {
  const channel = new Channel(3);
  await rejection(Stream.from(channel).timeout(1).toArray());
  for (const n of [1, 2, 3]) channel.trySend(n);
  assertEquals([await Stream.from(channel).take(2).toArray(), channel.size], [[1, 2], 1]);
});

Deno.test("a signal or a timeout stops even an endless synchronous stream", async () => {
  const endless = Stream.from(counter()).drop(Infinity);
  assertEquals((await rejection(endless.toArray({ timeout: 5 }))).name, "TimeoutError");
  const signal = AbortSignal.abort("gone");
  assertEquals(await rejection(endless.values({ signal }).next()), "gone");
});

Deno.test("an abandoned iterator ends with its scope, and its failure is not lost", async () => {
  const error = new Error("closing");
  const source = (s) => (s.defer(() => Promise.reject(error)), counter());
  assertStrictEquals(await rejection(scope((s) => Stream.from(source).values(s).next())), error);
});

Deno.test("a Response that was passed on outlasts an early exit, and the rest close", async () => {
  await using upstream = startUpstream();
  const open = async (_, { signal }) => {
    const response = await fetch(`${upstream.url}/endless`, { signal });
    await upstream.received(2);
    return response;
  };
  const reason = await rejection(scope(async (s) => {
    const [first] = await Stream.from([1, 2]).map(open, { limit: 2 }).take(1).toArray(s);
    await upstream.sawClosed(1);
    assertEquals((await first.body.getReader().read()).value.length, 5);
    s.cancel("left");
  }));
  assertEquals(reason, "left");
  await upstream.sawClosed(2);
});
