let wallTime = 0;
let monotonic = 0;

/**
 * The monotonic clock in whole milliseconds, which V8 stores without a box. Reading it costs as
 * much as a task, so it is read only when the cheaper wall clock has moved.
 */
export function coarseNow(): number {
  const now = Date.now();
  if (now !== wallTime) {
    wallTime = now;
    monotonic = Math.floor(performance.now());
  }
  return monotonic;
}
