/** How long yielding tasks may keep the event loop before it gets a real turn. */
const SLICE_MS = 1;
/** The same bound as a count, for a clock that is coarse or frozen. */
const SLICE_YIELDS = 4096;

const RESOLVED = Promise.resolve();

let sliceStart = -Infinity;
let yields = 0;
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

/** Whether some task has yielded and is about to go on. */
export function isYielding(): boolean {
  return turn !== undefined;
}

/** A message comes back in the next turn, where even a zero timeout idles for a millisecond. */
export function nextTurn(): Promise<void> {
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
