// Each operation with 10,000 items ten times over, and with 100,000 once. A linear one takes about
// as long either way, and a quadratic one ten times as long.

import { Channel, scope, select, Semaphore, SpawnGroup, Stream } from "@corral/corral";
import { expect, range, step } from "./support.ts";

/** Each gives the number of items that it has handled. */
const OPERATIONS: Record<string, (items: number[]) => Promise<number>> = {
  async "group: queue by priority, and join"(items) {
    const group = new SpawnGroup<number>({ limit: 16 });
    for (const i of items) group.spawn(() => i, { priority: i % 7 });
    return (await group.tryJoinAll()).length;
  },
  async "group: cancelAll"(items) {
    const group = SpawnGroup.from(items.map(() => (s) => s.sleep(Infinity)));
    group.cancelAll();
    return (await group.joinAll()).length;
  },
  async "channel: buffer, and drain"(items) {
    const channel = new Channel<number>(Infinity);
    for (const i of items) channel.trySend(i);
    channel.close();
    return (await Array.fromAsync(channel)).length;
  },
  async "channel: waiting senders"(items) {
    const channel = new Channel<number>();
    const sends = items.map((i) => channel.send(i));
    while (channel.tryReceive() !== undefined);
    return (await Promise.all(sends)).length;
  },
  async "channel: receivers cancelled by one signal"(items) {
    const [channel, controller] = [new Channel(), new AbortController()];
    const waits = items.map(() => channel.receive(controller));
    controller.abort();
    return (await Promise.allSettled(waits)).length;
  },
  async "select: waiters on two channels"(items) {
    const [a, b] = [new Channel<number>(), new Channel<number>()];
    const waits = items.map(() => select({ a, b }));
    for (const i of items) b.trySend(i);
    return (await Promise.all(waits)).length;
  },
  "semaphore: waiters"(items) {
    const semaphore = new Semaphore(1);
    return scope(async (s) => {
      const turns = items.map(() => semaphore.acquire(s).then((permit) => permit.release()));
      return (await Promise.all(turns)).length;
    });
  },
  "stream: filter, flatMap, chunks, reduce"(items) {
    return Stream.from(items).filter(() => true).flatMap((i) => [i]).chunks(10)
      .reduce((count, chunk) => count + chunk.length, 0);
  },
  async "stream: map all at once, and merge"(items) {
    const mapped = Stream.from(items).map(step, { limit: Infinity });
    return (await mapped.merge([]).toArray()).length;
  },
};

for (const [group, operation] of Object.entries(OPERATIONS)) {
  const [few, many] = [range(10_000), range(100_000)];
  const options = { group, n: 1, warmup: 0 };
  Deno.bench("10 × 10,000", { ...options, baseline: true }, async () => {
    for (let i = 0; i < 10; i++) expect(await operation(few), few.length);
  });
  Deno.bench("100,000", options, async () => expect(await operation(many), many.length));
}
