import {
  RateLimiter,
  scope,
  ScopeClosedError,
  Semaphore,
  SingleFlight,
  tryJoinAll,
} from "@corral/corral";
import { sweepCancellation, withVirtualTime } from "@corral/corral/testing";
import { assert, assertEquals, assertInstanceOf, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import { fails, fakeClock, forever, isPending, rejection, settle } from "../support/tasks.ts";

Deno.test("a load outlives its first caller, has no caller's deadline, and is not cached", () =>
  withVirtualTime(async () => {
    const timesLeft = [];
    await using flight = new SingleFlight((key, s) =>
      s.sleep(10).then(() => key + timesLeft.push(s.timeLeft))
    );
    const first = rejection(scope((s) => flight.get("a", s), { timeout: 5 }));
    assertEquals(await Promise.all([flight.get("a"), flight.get("b")]), ["a1", "b2"]);
    assertEquals([(await first).name, await flight.get("a"), timesLeft[0]], [
      "TimeoutError",
      "a3",
      Infinity,
    ]);
  }));

Deno.test("the last caller's leaving cancels a load, and the next starts a fresh one", async () => {
  const [dropped, controller] = [[], new AbortController()];
  let loads = 0;
  const load = (_, s) => ++loads > 1 ? "fresh" : forever(s).catch(settle).then(() => "late");
  await using flight = new SingleFlight(load, { onDiscard: (it) => dropped.push(it) });
  const left = rejection(flight.get("key", controller));
  controller.abort("left");
  assertEquals([await flight.get("key"), await left], ["fresh", "left"]);
  await flight[Symbol.asyncDispose]();
  assertEquals(dropped, ["late"]);
});

Deno.test("a load's failure or timeout reaches its callers alone, or else the console", async () => {
  using log = stub(console, "error");
  const works = {
    fails: fails("down"),
    hangs: forever,
    works: () => 1,
    unwinds: (s) => forever(s).catch(fails("late")),
  };
  await scope(async (s) => {
    const flight = new SingleFlight((key, own) => works[key](own), { ...s, timeout: 5 });
    assertEquals(await Promise.all([flight.get("fails"), flight.get("fails")].map(rejection)), [
      "down",
      "down",
    ]);
    assertEquals([(await rejection(flight.get("hangs"))).name, await flight.get("works")], [
      "TimeoutError",
      1,
    ]);
    await rejection(scope((own) => (flight.get("unwinds", own), own.cancel())));
  });
  assertEquals(log.calls.map(({ args }) => args[1]), ["late"]);
});

Deno.test("a scope disposes its SingleFlight, and waits for the loads", async () => {
  let [flight, caller, hasEnded] = [];
  await scope((s) => {
    flight = new SingleFlight(
      (_, own) => forever(own).finally(settle).finally(() => hasEnded = true),
      s,
    );
    caller = rejection(flight.get(1));
  });
  assertEquals([hasEnded, (await caller).name], [true, "AbortError"]);
  assertInstanceOf(await rejection(flight.get(1)), ScopeClosedError);
});

Deno.test("a limiter starts full, serves in order, and spends nothing on a cancelled wait", async () => {
  using clock = fakeClock();
  const [limiter, controller, log] = [
    new RateLimiter({ rate: 10, burst: 3 }),
    new AbortController(),
    [],
  ];
  const ask = (name, options) =>
    limiter.acquire(options).then(() => log.push([name, performance.now()]), () => {});
  ask("burst", { tokens: 3 });
  ask("heavy", { tokens: 2 });
  ask("leaves", { tokens: 3, signal: controller.signal });
  ask("light");
  await clock.tickAsync(150);
  assertEquals(limiter.tryAcquire(), false);
  await clock.tickAsync(200);
  controller.abort();
  await clock.tickAsync(0);
  assertEquals([log, clock.countTimers()], [[["burst", 0], ["heavy", 200], ["light", 350]], 0]);
  await clock.tickAsync(10_000);
  assertEquals([limiter.tryAcquire({ tokens: 3 }), limiter.tryAcquire()], [true, false]);
});

Deno.test("a heavy waiter is not overtaken, and its leaving lets the next through", async () => {
  const [semaphore, controller] = [new Semaphore(3), new AbortController()];
  const held = semaphore.tryAcquire({ permits: 2 });
  const heavy = rejection(semaphore.acquire({ permits: 3, signal: controller.signal }));
  const light = semaphore.acquire();
  assertEquals([await isPending(light), semaphore.tryAcquire()], [true, undefined]);
  controller.abort("left");
  (await light).release();
  [held, held].forEach((permit) => permit.release());
  assertEquals([await heavy, semaphore.available], ["left", 3]);
});

Deno.test("cancelled anywhere, shared loads, tokens and permits leave nothing behind", async () => {
  const points = await sweepCancellation(() => {
    const [semaphore, limiter] = [new Semaphore(3), new RateLimiter({ rate: 1, per: 2, burst: 2 })];
    const load = async (permits, s) => {
      await limiter.acquire({ ...s, tokens: 2 });
      using _ = await semaphore.acquire({ ...s, permits });
      await s.sleep(3);
    };
    return {
      work(s) {
        const flight = new SingleFlight(load, s);
        return tryJoinAll([1, 3, 1, 2].map((key) => (own) => flight.get(key, own)), s);
      },
      check: () => assertEquals(semaphore.available, 3),
    };
  });
  assert(points > 10);
});

Deno.test("bad options for shared work throw at once, by name", () => {
  assertThrows(() => new Semaphore(2).acquire({ permits: 3 }), RangeError, '"permits"');
  assertThrows(() => new Semaphore(2).tryAcquire({ permits: 0.5 }), RangeError, '"permits"');
  assertThrows(() => new RateLimiter({}), TypeError, '"rate"');
  assertThrows(() => new RateLimiter({ rate: 1, per: 0 }), RangeError, '"per"');
  assertThrows(() => new RateLimiter({ rate: 9 }).acquire({ tokens: 2 }), RangeError, '"tokens"');
  assertThrows(() => new SingleFlight(), TypeError, '"load"');
  assertThrows(() => new SingleFlight(String, { timeout: -1 }), RangeError, '"timeout"');
});
