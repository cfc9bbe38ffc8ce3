import FakeTimers from "@sinonjs/fake-timers";
import { assert } from "@std/assert";

/** Resolves once every pending microtask has run. It works under a fake clock. */
export const settle = () => new Promise((resolve) => realSetImmediate(resolve));
const realSetImmediate = setImmediate;

/** Work that ends only by being cancelled. */
export const forever = (s) => s.sleep(Infinity);

export const fails = (error) => () => Promise.reject(error);

/** Work that waits to be cancelled, takes a moment to stop, and then fails. */
export const failsToStop = (error) => (s) => forever(s).catch(settle).then(fails(error));

/** What `promise` rejects with. It must reject. */
export const rejection = (promise) =>
  promise.then((value) => assert(false, `Resolved with ${Deno.inspect(value)}`), (error) => error);

export const aborted = (signal) =>
  new Promise((resolve) => {
    if (signal.aborted) resolve(signal.reason);
    else signal.addEventListener("abort", () => resolve(signal.reason));
  });

export async function isPending(promise) {
  let pending = true;
  promise.then(() => pending = false, () => pending = false);
  await settle();
  return pending;
}

export async function microtasks(count) {
  for (let i = 0; i < count; i++) await undefined;
}

/** A fake clock for `using`. Tests move it with `tickAsync` or `runAllAsync`. */
export function fakeClock() {
  const clock = FakeTimers.install({
    toFake: ["setTimeout", "clearTimeout", "performance", "Date"],
  });
  return Object.assign(clock, { [Symbol.dispose]: () => clock.uninstall() });
}

export async function collectGarbage() {
  for (let round = 0; round < 4; round++) {
    await settle();
    globalThis.gc();
  }
}

/** By how many bytes the live heap grows over `action`. */
export async function heapGrowth(action) {
  await collectGarbage();
  const before = Deno.memoryUsage().heapUsed;
  await action();
  await collectGarbage();
  return Deno.memoryUsage().heapUsed - before;
}

/** A signal that counts its listeners. */
export function countingController() {
  const controller = Object.assign(new AbortController(), { listeners: 0 });
  for (const [method, change] of [["addEventListener", 1], ["removeEventListener", -1]]) {
    controller.signal[method] = function (...args) {
      controller.listeners += change;
      EventTarget.prototype[method].apply(this, args);
    };
  }
  return controller;
}

/** Runs `cancel` and `deliver` in both orders and at each distance in microtasks. */
export async function atEveryOffset(makeCase) {
  for (let offset = -12; offset <= 12; offset++) {
    const { cancel, deliver, check } = await makeCase();
    const [first, second] = offset < 0 ? [cancel, deliver] : [deliver, cancel];
    first();
    await microtasks(Math.max(0, Math.abs(offset) - 1));
    second();
    await settle();
    await check();
  }
}

/** The value of `promise`, or `undefined` if it rejects. */
export const orNothing = (promise) => promise.catch(() => undefined);
