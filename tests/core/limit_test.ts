import { AsyncLocalStorage } from "node:async_hooks";
import { scope } from "@corral/corral";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { fails, forever, isPending, rejection, settle } from "../support/tasks.ts";

Deno.test("no queued task starts once the first of 10,000 has failed", async () => {
  let started = 0;
  const error = await rejection(scope((s) => {
    s.spawn(fails("first"));
    for (let i = 1; i < 10_000; i++) s.spawn(() => started++);
  }, { limit: 1 }));
  assertEquals([error, started], ["first", 0]);
});

Deno.test("a cancelled queued task never starts and takes no slot", async () => {
  const ran = [];
  await scope((s) => {
    const tasks = [1, 2, 3].map((n) => s.spawn(() => ran.push(n)));
    assertEquals(tasks[1].state, "queued");
    tasks[1].cancel();
    assertEquals([tasks[1].state, s.trySpawn(forever)], ["cancelled", undefined]);
  }, { limit: 1 });
  assertEquals(ran, [1, 3]);
});

Deno.test("100,000 queued tasks that return at once do not overflow the stack", async () => {
  let ran = 0;
  await scope((s) => {
    for (let i = 0; i < 100_000; i++) s.spawn(() => ran++);
  }, { limit: 1 });
  assertEquals(ran, 100_000);
});

Deno.test("the queue goes by priority, then first in, first out", async () => {
  const jobs = Array.from({ length: 300 }, (_, id) => ({ id, priority: (id * 7919) % 11 - 5 }));
  const isKept = ({ id }) => id % 3 !== 0;
  const ran = [];
  await scope((s) => {
    s.spawn(() => {});
    const tasks = jobs.map((job) => s.spawn(() => ran.push(job), { priority: job.priority }));
    jobs.filter((job) => !isKept(job)).forEach(({ id }) => tasks[id].cancel());
  }, { limit: 1 });
  assertEquals(ran, jobs.filter(isKept).sort((a, b) => b.priority - a.priority));
});

Deno.test("grandchildren, background tasks and linked calls take no slot", async () => {
  const value = await scope((s) => {
    s.spawn(forever, { background: true });
    return s.spawn((task) => task.spawn(() => scope(() => "through", s)));
  }, { limit: 1 });
  assertEquals(value, "through");
});

Deno.test("ready waits for a slot, and ends a spawning loop on cancellation", async () => {
  const controller = new AbortController();
  let spawned = 0;
  const result = scope(async (s) => {
    while (true) {
      await s.ready();
      s.spawn((task) => ++spawned && forever(task));
    }
  }, { limit: 3, signal: controller.signal });
  while (spawned < 3) await settle();
  assert(await isPending(result));
  controller.abort("stop");
  assertEquals([await rejection(result), spawned], ["stop", 3]);
});

Deno.test("a queued task starts in the async context of its spawn", async () => {
  const [storage, seen] = [new AsyncLocalStorage(), []];
  await scope((s) => {
    for (const id of "abc") storage.run(id, () => s.spawn(() => seen.push(storage.getStore())));
  }, { limit: 1 });
  assertEquals(seen, ["a", "b", "c"]);
});

Deno.test("a bad option throws at once, naming the option and the value", async () => {
  for (const limit of [0, -1, 1.5, NaN]) {
    assertThrows(() => scope(forever, { limit }), RangeError, `${limit} as "limit"`);
  }
  assertThrows(() => scope(forever, { timeout: -1 }), RangeError, '-1 as "timeout"');
  assertThrows(() => scope(forever, { timeout: "5" }), TypeError, '"5" as "timeout"');
  assertThrows(() => scope(forever, { signal: new AbortController() }), TypeError, '"signal"');
  assertThrows(() => scope(forever, AbortSignal.abort()), TypeError, "as in { signal }");
  assertThrows(() => scope(forever, { onError: 1 }), TypeError, '"onError"');
  await scope((s) => {
    assertThrows(() => s.spawn(Promise.resolve()), TypeError, "pass a function");
    assertThrows(() => s.spawn(forever, { priority: NaN }), RangeError, '"priority"');
    assertThrows(() => s.spawn(forever, { shield: true, background: true }), TypeError, "shield");
    assertThrows(() => s.sleep(NaN), RangeError, '"ms"');
    assertThrows(() => s.use({}), TypeError, "disposable");
  });
});
