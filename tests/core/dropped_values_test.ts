import { any, scope, Semaphore, SpawnGroup, Stream } from "@corral/corral";
import { assertEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import { fails, forever, orNothing, rejection, settle } from "../support/tasks.ts";
import { startUpstream } from "../support/upstream.ts";

for (const shield of [false, true]) {
  Deno.test(`a cancelled scope drops what it has never awaited (shield: ${shield})`, async () => {
    await using upstream = startUpstream();
    const permits = new Semaphore(2);
    const open = async (s) => ({
      permit: await permits.acquire(s),
      response: await fetch(`${upstream.url}/endless`, s),
    });
    await rejection(scope(async (s) => {
      const task = s.spawn(open, { shield });
      await s.spawn((own) => permits.acquire(own), { shield });
      while (task.state === "running") await settle();
      s.cancel();
    }));
    await upstream.sawClosed(1);
    assertEquals(permits.available, 1);
  });
}

Deno.test("a group does not drop the value of a task that was awaited", async () => {
  const dropped = [];
  {
    await using group = new SpawnGroup({ onDiscard: (value) => dropped.push(value) });
    group.spawn(() => "unjoined");
    await group.spawn(() => "awaited");
  }
  assertEquals(dropped, ["unjoined"]);
});

const run = (stream) => stream.toArray();
const timeOut = (stream) => stream.toArray({ timeout: 5 });

/** Each drops all three items. The source then stays quiet, unless `ends`. */
const DROPS = {
  filter: [(it) => run(it.filter(() => false)), "ends"],
  drop: [(it) => run(it.drop(3)), "ends"],
  "filter after chunks": [(it) => run(it.chunks(2).filter(() => false)), "ends"],
  chunks: [(it) => timeOut(it.chunks(9))],
  throttle: [(it) => timeOut(it.throttle(60_000))],
  merge: [(it) => timeOut(it.merge([]).throttle(60_000))],
  "a pending predicate": [(it) => timeOut(it.filter((_, s) => forever(s)))],
  toArray: [timeOut],
};

for (const [name, [consume, ends]] of Object.entries(DROPS)) {
  Deno.test(`what a stream drops is closed, released and discarded once (${name})`, async () => {
    const [permits, signals, dropped] = [new Semaphore(3), [], []];
    const make = (n, s) =>
      n < 3 ? (signals.push(s.signal), { n, permit: permits.tryAcquire() }) : forever(s);
    const onDiscard = ({ n }) => dropped.push(n);
    await orNothing(
      consume(Stream.from(ends ? [0, 1, 2] : [0, 1, 2, 3]).map(make, { limit: 4, onDiscard })),
    );
    assertEquals(dropped.sort(), [0, 1, 2]);
    assertEquals([permits.available, signals.map((it) => it.aborted)], [3, [true, true, true]]);
  });
}

Deno.test("a filter's own onDiscard takes the place of the map's", async () => {
  const log = [];
  await Stream.from([1, 2])
    .map((n) => n, { onDiscard: (n) => log.push(`map ${n}`) })
    .filter((n) => n > 1, { onDiscard: (n) => log.push(`filter ${n}`) })
    .toArray();
  assertEquals(log, ["filter 1"]);
});

Deno.test("an async onDiscard or onError that rejects is logged", async () => {
  using log = stub(console, "error");
  const timeout = new DOMException("Its own", "TimeoutError");
  await Stream.from([1]).filter(() => false, { onDiscard: fails(timeout) }).toArray();
  await scope((s) => void s.spawn(fails("task")), { onError: fails("handler") });
  await any([fails("first"), settle], { onError: fails("handler") });
  assertEquals(log.calls.map(({ args }) => args[1]), [timeout, "handler", "handler"]);
});

Deno.test("a loop over a disposed group does not take dropped outcomes for none", async () => {
  const group = await scope(async (s) => (await settle(), SpawnGroup.from([() => 1], s)));
  assertEquals((await rejection(Array.fromAsync(group))).name, "AbortError");
});
