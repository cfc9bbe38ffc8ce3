import { AsyncLocalStorage } from "node:async_hooks";
import { Channel, scope, Semaphore, SpawnGroup, Stream } from "@corral/corral";
import { assertEquals, assertStrictEquals } from "@std/assert";
import { atEveryOffset, fails, orNothing, rejection, settle } from "../support/tasks.ts";

for (const capacity of [0, 1]) {
  Deno.test(`an item that comes as the stream is cancelled goes to someone (${capacity})`, () =>
    atEveryOffset(() => {
      const [channel, controller, seen] = [new Channel(capacity), new AbortController(), []];
      orNothing(Stream.from(channel).forEach((item) => seen.push(item), controller));
      orNothing(channel.receive().then((item) => seen.push(item)));
      return {
        cancel: () => controller.abort(),
        deliver: () => channel.send("a"),
        check: () => assertEquals([seen, channel.size], [["a"], 0]),
      };
    }));
}

Deno.test("a stream on a group's own signal does not swallow the group's failure", async () => {
  const error = new Error("producer");
  const thrown = await rejection(scope(async () => {
    await using group = SpawnGroup.from([() => settle().then(fails(error))]);
    await Stream.from(group).toArray(group);
  }));
  assertStrictEquals(thrown, error);
});

Deno.test("a failure that an abandoned iterator never gave fails its scope", async () => {
  const error = new Error("ahead");
  const stream = Stream.from([0, 1]).map((n) => n && settle().then(fails(error)), { limit: 2 });
  const start = async (s) => {
    const iterator = stream.values(s);
    await iterator.next().then(settle).then(settle);
    return iterator;
  };
  assertStrictEquals(await rejection(scope(start)), error);
  assertStrictEquals(await scope(async (s) => rejection((await start(s)).next())), error);
});

Deno.test("what a generator throws as it is closed comes out", async () => {
  const error = new Error("closing");
  function* source() {
    using _ = {
      [Symbol.dispose]: () => {
        throw error;
      },
    };
    yield* [1, 2];
  }
  assertStrictEquals(await rejection(Stream.from(source()).take(1).toArray()), error);
});

Deno.test("a body that a scope returns goes on, until an enclosing scope is cancelled", async () => {
  const open = (s) => Stream.interval(1).toReadableStream(s).pipeThrough(new TransformStream());
  const reason = await rejection(scope(async (outer) => {
    const reader = (await outer.spawn((s) => Promise.all([open(s), settle()])))[0].getReader();
    for (const tick of [0, 1, 2]) assertEquals((await reader.read()).value, tick);
    outer.cancel("left");
    while (true) await reader.read();
  }));
  assertEquals(reason, "left");
});

Deno.test("permits that a stream holds at its end are released", async () => {
  const semaphore = new Semaphore(9);
  const permits = Stream.from([1, 2, 3]).map((n, s) =>
    n < 3 ? semaphore.acquire(s) : s.sleep(Infinity)
  );
  for (const stream of [permits, permits.throttle(60_000), permits.chunks(9)]) {
    await rejection(stream.toArray({ timeout: 5 }));
    assertEquals(semaphore.available, 9);
  }
});

Deno.test("a ReadableStream that has been read to its end is unlocked", async () => {
  const source = ReadableStream.from([1]);
  assertEquals([await Stream.from(source).toArray(), source.locked], [[1], false]);
});

Deno.test("no item runs in the async context of another", async () => {
  const [storage, seen] = [new AsyncLocalStorage(), new Set()];
  const work = (n, s) => {
    seen.add(storage.getStore());
    storage.run(n, () => s.spawn(settle));
  };
  await storage.run("outer", async () => {
    await Stream.from([1, 2, 3, 4]).forEach(work, { limit: 2 });
    await Stream.from([1, 2, 3, 4]).map(work, { limit: 2 }).toArray();
  });
  assertEquals([...seen], ["outer"]);
});

Deno.test("a stream that waits on a channel keeps its place in line", async () => {
  const channel = new Channel();
  const first = Stream.from(channel).take(1).toArray();
  await settle();
  const [, , second] = await Promise.all([channel.send(1), channel.send(2), channel.receive()]);
  assertEquals([await first, second], [[1], 2]);
});
