// Ways for a step to wait, and to have its wait cancelled.

/** A wait that no cancellation reaches. */
export const delay = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A signal of no scope. It aborts after `ms`, and `gap` microtasks after `beforeAbort` has run. */
export function abortsAfter({ ms, gap = 0 }, beforeAbort = () => {}) {
  const controller = new AbortController();
  setTimeout(async () => {
    beforeAbort();
    for (let i = 0; i < gap; i++) await undefined;
    controller.abort(new Error("interrupted"));
  }, ms);
  return controller.signal;
}

/**
 * Runs `wait` with the frame's signal, or with one of its own if the step has an `interrupt`.
 * Says whether that signal of its own has ended the wait.
 */
export async function interruptible({ interrupt, pause = 0 }, frame, wait, beforeAbort) {
  const { ledger } = frame;
  if (interrupt === undefined) return await wait(frame.scope.signal).then(() => false);
  const signal = abortsAfter(interrupt, beforeAbort);
  // The fake clock makes a zero timeout last a millisecond if it is set within another timer.
  const latest = performance.now() + Math.max(1, interrupt.ms) + pause;
  try {
    await wait(signal);
    ledger.expect(performance.now() <= latest, "wait outlasted its cancellation", frame.name);
    return false;
  } catch (error) {
    if (error !== signal.reason) throw error;
    ledger.see(error);
    return true;
  }
}

/** Passes up to `count` items to `take`, with a `pause` after each, and then breaks. */
export async function loopOver(items, { count, pause }, take) {
  for await (const item of items) {
    take(item);
    if (--count === 0) break;
    if (pause) await delay(pause);
  }
}

/** As `loopOver`, for a stream that is run by `forEach`. */
export function forEachOf(stream, { count, pause }, take, signal) {
  return stream.take(count).forEach((item) => {
    take(item);
    if (pause) return delay(pause);
  }, { signal });
}
