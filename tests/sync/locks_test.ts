import { Mutex, race, Semaphore, tryJoinAll } from "@corral/corral";
import { assertEquals, assertThrows } from "@std/assert";
import { atEveryOffset, orNothing, rejection, settle } from "../support/tasks.ts";

Deno.test("a semaphore bounds its holders, and serves waiters in order", async () => {
  const [semaphore, order] = [new Semaphore(2), []];
  let [holders, most] = [0, 0];
  await tryJoinAll([0, 1, 2, 3, 4].map((i) => async (s) => {
    using _ = await semaphore.acquire(s);
    order.push(i);
    most = Math.max(most, ++holders);
    await settle();
    holders--;
  }));
  assertEquals([order, most, semaphore.available], [[0, 1, 2, 3, 4], 2, 2]);
});

Deno.test("releasing twice is harmless, and tryLock overtakes no waiter", async () => {
  const mutex = new Mutex();
  const first = mutex.tryLock();
  const second = mutex.lock();
  first.release();
  first.release();
  assertEquals([mutex.tryLock(), mutex.locked], [undefined, true]);
  (await second).release();
  assertEquals(mutex.locked, false);
  assertEquals(await rejection(mutex.lock({ signal: AbortSignal.abort("no") })), "no");
  assertEquals(mutex.locked, false);
});

Deno.test("a wait that is cancelled as its permit arrives passes the permit on", () =>
  atEveryOffset(() => {
    const [semaphore, controller] = [new Semaphore(1), new AbortController()];
    const held = semaphore.tryAcquire();
    const [first, next] = [orNothing(semaphore.acquire(controller)), semaphore.acquire()];
    return {
      cancel: () => controller.abort(),
      deliver: () => held.release(),
      async check() {
        (await first)?.release();
        (await next).release();
        assertEquals(semaphore.available, 1);
      },
    };
  }));

Deno.test("the permit of a lost race is released", async () => {
  const locks = [new Mutex(), new Mutex()];
  using _winner = await race(locks.map((mutex) => (s) => mutex.lock(s)));
  assertEquals(locks.map(({ locked }) => locked), [true, false]);
});

Deno.test("a bad count of permits throws a RangeError that names it", () => {
  for (const bad of [0, -1, 0.5]) assertThrows(() => new Semaphore(bad), RangeError, '"permits"');
});
