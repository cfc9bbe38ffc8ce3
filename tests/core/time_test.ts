import { scope } from "@corral/corral";
import { assert, assertEquals } from "@std/assert";
import { deno } from "../support/processes.ts";
import { fakeClock, forever, isPending, rejection } from "../support/tasks.ts";

Deno.test("catching an inner timeout leaves the outer scope running", async () => {
  using clock = fakeClock();
  const result = scope(async (s) => {
    const error = await rejection(scope(forever, { signal: s.signal, timeout: 10 }));
    return [error.name, s.cancelled, s.timeLeft];
  }, { timeout: 100 });
  await clock.runAllAsync();
  assertEquals(await result, ["TimeoutError", false, 90]);
});

Deno.test("a timeout of 0 is at once, Infinity is never, and a huge one is not early", async () => {
  using clock = fakeClock();
  assertEquals((await rejection(scope(() => assert(false), { timeout: 0 }))).name, "TimeoutError");
  assertEquals(await scope(() => clock.countTimers(), { timeout: Infinity }), 0);
  const huge = rejection(scope(forever, { timeout: 2 ** 32 }));
  await clock.tickAsync(2 ** 32 - 1);
  assert(await isPending(huge));
  await clock.tickAsync(1);
  assertEquals((await huge).name, "TimeoutError");
});

Deno.test("a task's timeout counts from its start, and is a failure", async () => {
  using clock = fakeClock();
  let task;
  const result = rejection(scope((s) => {
    s.spawn((first) => first.sleep(100));
    task = s.spawn(forever, { timeout: 30 });
  }, { limit: 1 }));
  await clock.runAllAsync();
  assertEquals([(await result).name, task.state, clock.now], ["TimeoutError", "rejected", 130]);
});

Deno.test("timeLeft is inherited, except by shielded tasks and cleanups", async () => {
  using _ = fakeClock();
  const seen = {};
  await scope((s) => {
    s.spawn((task) => seen.child = task.timeLeft, { timeout: 900 });
    s.spawn((task) => seen.tighter = task.timeLeft, { timeout: 5 });
    s.spawn((task) => seen.shielded = task.timeLeft, { shield: true, timeout: 900 });
    scope((inner) => seen.linked = inner.timeLeft, s);
    s.defer((cleanup) => seen.cleanup = cleanup.timeLeft);
  }, { timeout: 50 });
  assertEquals(seen, { child: 50, tighter: 5, shielded: 900, linked: 50, cleanup: Infinity });
});

Deno.test("a cancelled sleep and an unused timeout leave no timer", async () => {
  using clock = fakeClock();
  await rejection(scope((s) => {
    s.spawn((task) => task.sleep(1000));
    s.cancel();
  }, { timeout: 5000 }));
  assertEquals(clock.countTimers(), 0);
});

Deno.test("a timeout reaches loops that only yield or only wait for room", async () => {
  const loops = [(s) => s.yieldNow(), (s) => s.ready().then(() => void s.spawn(() => {}))];
  for (const step of loops) {
    for (const limit of [undefined, 1]) {
      const result = scope(async (s) => {
        while (true) await step(s);
      }, { timeout: 5, limit });
      assertEquals((await rejection(result)).name, "TimeoutError");
    }
  }
});

Deno.test("yieldNow lets two tasks take turns", async () => {
  let turns = "";
  const player = (mark) => async (s) => {
    for (let i = 0; i < 3; i++) await s.yieldNow().then(() => turns += mark);
  };
  await scope((s) => void ["a", "b"].map((mark) => s.spawn(player(mark))));
  assertEquals(turns, "ababab");
});

Deno.test("the first timer of a process runs no microtask in the middle of a call", async () => {
  const { stdout } = await deno([
    "eval",
    `import { scope } from "@corral/corral";
    addEventListener("load", () => {
      queueMicrotask(() => console.log("microtask"));
      scope(() => console.log("body"), { timeout: 1_000 });
    });`,
  ]);
  assertEquals(stdout, "body\nmicrotask\n");
});
