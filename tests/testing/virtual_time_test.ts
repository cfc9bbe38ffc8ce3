import { any, Channel, scope, Stream } from "@corral/corral";
import { untilStalled, withVirtualTime } from "@corral/corral/testing";
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { retry } from "@std/async/retry";
import { aborted, forever, rejection } from "../support/tasks.ts";

const HOUR = 3_600_000;

Deno.test("an hour-long retry passes at once, and the real clock comes back", async () => {
  const before = [setTimeout, AbortSignal.timeout, Date];
  const options = { maxAttempts: 7, minTimeout: HOUR / 6, maxTimeout: HOUR / 6, jitter: 0 };
  const elapsed = await withVirtualTime(async () => {
    const start = Date.now();
    await rejection(retry(() => Promise.reject(new Error("down")), options));
    return Date.now() - start;
  });
  assertEquals([elapsed, [setTimeout, AbortSignal.timeout, Date]], [HOUR, before]);
});

Deno.test("sleep, timeout, timeLeft, stagger, throttle and timed signals follow it", async () => {
  const takesAnHour = [
    (s) => s.sleep(HOUR),
    () => rejection(scope(forever, { timeout: HOUR })),
    () =>
      scope((s) => s.sleep(HOUR).then(() => assertEquals(s.timeLeft, 5)), { timeout: HOUR + 5 }),
    () => any([forever, () => "hedge"], { stagger: HOUR }),
    () => Stream.from([1, 2, 3]).throttle(HOUR / 2).toArray(),
    () => aborted(AbortSignal.timeout(HOUR)),
  ];
  for (const work of takesAnHour) {
    assertEquals(await withVirtualTime((s) => work(s).then(() => performance.now())), HOUR);
  }
});

Deno.test("a deadlock fails with the task tree, after its cleanups", async () => {
  let isCleaned = false;
  const error = await rejection(withVirtualTime((s) => {
    s.defer((own) => own.sleep(HOUR).then(() => isCleaned = true));
    s.spawn((task) => new Channel().receive(task), { name: "listener" });
  }, { ioWait: 0 }));
  assertMatch(error.message, /no timer is set:\n +"test" .*\n +"listener" \(running/);
  assert(isCleaned);
});

Deno.test("endless timers fail too, and a second clock is refused", async () => {
  const ticks = (s) => Stream.interval(1).forEach(() => {}, s);
  await assertRejects(() => withVirtualTime(ticks, { maxTimers: 50 }), Error, "50 timers");
  await assertRejects(() => withVirtualTime(() => withVirtualTime(() => {})), Error, "already");
});

Deno.test("real I/O is waited for while no timer is set", async () => {
  const read = () => Deno.readTextFile(new URL(import.meta.url));
  assertMatch(await withVirtualTime(read), /real I\/O/);
});

Deno.test("a loop that only yields still meets its timeout", async () => {
  const spin = async (s) => {
    while (true) await s.yieldNow();
  };
  const error = await withVirtualTime(() => rejection(scope(spin, { timeout: HOUR })));
  assertEquals(error.name, "TimeoutError");
});

for (const [clock, run] of [["virtual", withVirtualTime], ["real", scope]]) {
  Deno.test(`untilStalled outlasts yields and hand-overs, but no timer (${clock})`, () =>
    run(async (s) => {
      const channel = new Channel();
      const busy = s.spawn(async (task) => {
        for (let i = 0; i < 5_000; i++) await task.yieldNow().then(() => channel.send(i));
      });
      s.spawn((task) => Array.fromAsync(channel.values(task)), { background: true });
      const sleeper = s.spawn((task) => task.sleep(HOUR), { background: true });
      await untilStalled();
      assertEquals([busy.state, sleeper.state], ["fulfilled", "running"]);
    }));
}

Deno.test("a stuck task does not hide the failure that came first", async () => {
  const work = (s) => {
    s.spawn(() => new Promise(() => {}));
    throw new Error("the real one");
  };
  await assertRejects(() => withVirtualTime(work, { ioWait: 0 }), Error, "the real one");
});
