import { Channel, scope, select, SpawnGroup, Stream } from "@corral/corral";
import { assertEquals, assertStrictEquals } from "@std/assert";
import { atEveryOffset, forever, orNothing, rejection, settle } from "../support/tasks.ts";

Deno.test("cancelled waits have left their queues before any abort listener runs", async () => {
  const queue = new Channel(1);
  await rejection(scope((s) => {
    s.spawn(({ signal }) => signal.addEventListener("abort", () => queue.trySend("job")));
    s.spawn((own) => queue.receive(own));
    s.cancel();
  }));
  assertEquals(queue.size, 1);
});

Deno.test("nor can an earlier listener on an outside signal feed a wait on it", async () => {
  const [queue, controller] = [new Channel(1), new AbortController()];
  controller.signal.addEventListener("abort", () => queue.trySend("job"));
  const waits = [queue.receive(controller), select({ queue }, controller)].map(rejection);
  controller.abort("left");
  assertEquals([await Promise.all(waits), queue.size], [["left", "left"], 1]);
});

for (const [name, sourceOf] of [["channel", (it) => it], ["iterator", (it) => it.values()]]) {
  Deno.test(`streams that are cancelled as items come keep their order (${name})`, () =>
    atEveryOffset(() => {
      const [channel, controller, got] = [new Channel(8), new AbortController(), []];
      const consume = () => Stream.from(sourceOf(channel)).forEach((n) => got.push(n), controller);
      [consume(), consume()].forEach(orNothing);
      return {
        cancel: () => controller.abort(),
        deliver: () => [1, 2, 3].forEach((n) => channel.trySend(n)),
        async check() {
          channel.close();
          assertEquals([...got, ...await Array.fromAsync(channel)], [1, 2, 3]);
        },
      };
    }));
}

Deno.test("a stream passes on a channel's promises as they are", async () => {
  const [channel, pending] = [new Channel(1), new Promise(() => {})];
  const items = Stream.from(channel).take(1).toArray();
  await settle();
  channel.trySend(pending);
  assertStrictEquals((await items)[0], pending);
});

Deno.test("workers that share an iterator are served in order, and return ends them all", async () => {
  const channel = new Channel(1);
  const jobs = channel.values();
  const pulls = [jobs.next(), jobs.next(), jobs.next()];
  channel.trySend("a");
  await jobs.return();
  channel.trySend("b");
  assertEquals((await Promise.all(pulls)).map(({ value }) => value), ["a", undefined, undefined]);
  assertEquals(channel.size, 1);
});

const JOINS = {
  take: (group, options) => group.take(2, options),
  joinAll: (group, options) => group.joinAll(options),
  tryJoinAll: (group, options) => group.tryJoinAll(options),
  values: (group, options) => group.values(options).next(),
  stream: (group, options) => Stream.from(group[Symbol.asyncIterator]()).toArray(options),
};

for (const [name, join] of Object.entries(JOINS)) {
  Deno.test(`a group's join heeds its signal, and then has consumed nothing (${name})`, async () => {
    await using group = new SpawnGroup();
    const [controller, gate] = [new AbortController(), Promise.withResolvers()];
    const isBulk = name !== "values" && name !== "stream";
    group.spawn(() => isBulk ? "first" : gate.promise.then(() => "first"));
    group.spawn(forever);
    const joined = rejection(join(group, controller));
    await settle();
    controller.abort("left");
    gate.resolve();
    assertEquals([await joined, (await group.joinNext()).value, group.size], ["left", "first", 1]);
  });
}
