// Promises that settle at once never let the event loop run, so a loop over them would keep its own
// timeout from firing. Every promise that Corral hands out therefore settles through this file.

/** How long promises may keep the event loop before it gets a real turn. */
const SLICE_MS = 1;
/** The most yields in one slice, for a clock that is coarse or frozen. */
const SLICE_YIELDS = 4096;
/** How many promises settle between two looks at the clock. */
const OPERATIONS = 128;

const RESOLVED = Promise.resolve();

let sliceStart = -Infinity;
let yields = 0;
let operations = 0;
let turnsAwaited = 0;
/** The next turn, once the slice is over. */
let coming: Promise<void> | undefined;
/** `coming`, from the moment that every operation has to wait for it. */
let pause: Promise<void> | undefined;
/** Settles the promises that wait for the pause to end, in order. */
const heldBack: (() => void)[] = [];

function isSliceOver(): boolean {
  return Math.abs(performance.now() - sliceStart) >= SLICE_MS || ++yields >= SLICE_YIELDS;
}

function endSlice(): Promise<void> {
  return coming ??= nextTurn().then(() => {
    coming = pause = undefined;
    restartSlices();
    for (const settle of heldBack.splice(0)) settle();
  });
}

/** Waits for a microtask while the slice lasts, and then for a turn of the event loop. */
export function yieldToOthers(): Promise<void> {
  return pause ?? (isSliceOver() ? pause = endSlice() : RESOLVED);
}

/**
 * Counts an operation, and gives a promise to wait for if the event loop is being starved: a turn
 * was asked for at the last look, and has not come. A program that does wait is never held back.
 */
export function pauseIfGreedy(): Promise<void> | undefined {
  if (++operations === OPERATIONS) {
    operations = 0;
    if (coming !== undefined) pause = coming;
    else if (isSliceOver()) endSlice();
  }
  return pause;
}

/** Calls a promise's `resolve` or `reject`, at once unless the event loop is due a turn. */
export function settleFairly<T>(settle: (result: T) => void, result: T): void {
  if (pauseIfGreedy() === undefined) settle(result);
  else heldBack.push(settle.bind(undefined, result));
}

/** As `Promise.resolve`, for an operation that has already taken place. */
export function resolved<T>(value: T | PromiseLike<T>): Promise<T> {
  if (pauseIfGreedy() === undefined) return Promise.resolve(value);
  const { promise, resolve } = Promise.withResolvers<T>();
  heldBack.push(resolve.bind(undefined, value));
  return promise;
}

/** As `Promise.reject`. */
export function rejected(error: unknown): Promise<never> {
  return new Promise((_, reject) => settleFairly(reject, error));
}

/** Makes what follows independent of what came before, so that a test can be replayed. */
export function restartSlices(): void {
  sliceStart = performance.now();
  yields = operations = 0;
}

/** Whether some task has yielded and is about to go on. */
export function isYielding(): boolean {
  return turnsAwaited > 0;
}

/** The real one, also under fake timers. Browsers have none. */
const { setImmediate } = globalThis as { setImmediate?: (callback: () => void) => unknown };

/**
 * A zero timeout would idle for a millisecond. A message serves only in browsers: once Deno has
 * loaded `node:worker_threads`, it may deliver one in a microtask.
 */
export function nextTurn(): Promise<void> {
  turnsAwaited++;
  return new Promise<void>((resolve) => {
    if (setImmediate !== undefined) return void setImmediate(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      port2.close();
      resolve();
    };
    port2.postMessage(undefined);
  }).then(() => void turnsAwaited--);
}
