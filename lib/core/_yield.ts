/** How long yielding tasks may keep the event loop before it gets a real turn. */
const SLICE_MS = 1;
/** The same bound as a count, for a clock that is coarse or frozen. */
const SLICE_YIELDS = 4096;
/** How many operations that need not wait go by between two looks at the clock. */
const OPERATIONS = 256;

const RESOLVED = Promise.resolve();

let sliceStart = -Infinity;
let yields = 0;
let operations = 0;
let turn: Promise<void> | undefined;

/** Waits for a microtask while the slice lasts, and then for a turn of the event loop. */
export function yieldToOthers(): Promise<void> {
  if (turn !== undefined) return turn;
  const elapsed = Math.abs(performance.now() - sliceStart);
  if (elapsed < SLICE_MS && ++yields < SLICE_YIELDS) return RESOLVED;
  return turn = nextTurn().then(() => {
    turn = undefined;
    sliceStart = performance.now();
    yields = 0;
  });
}

/**
 * Counts an operation that need not wait, and now and then gives a promise to wait for all the
 * same. Otherwise a loop over a busy channel would keep its own timeout from ever firing.
 */
export function pauseIfGreedy(): Promise<void> | undefined {
  if (turn === undefined && ++operations === OPERATIONS) {
    operations = 0;
    yieldToOthers();
  }
  return turn;
}

/** The promise of an operation that has already taken place. */
export function completed<T>(value: T): Promise<T> {
  return pauseIfGreedy()?.then(() => value) ?? Promise.resolve(value);
}

/** Makes what follows independent of what came before, so that a test can be replayed. */
export function restartSlices(): void {
  sliceStart = performance.now();
  yields = operations = 0;
}

/** Whether some task has yielded and is about to go on. */
export function isYielding(): boolean {
  return turn !== undefined;
}

/** A message comes back in the next turn, where even a zero timeout idles for a millisecond. */
function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      port2.close();
      resolve();
    };
    port2.postMessage(undefined);
  });
}
