import { checkCount, checkDuration, checkFunction, checkOptions } from "../base/_check.ts";
import { requirePromiseHooks } from "./_points.ts";
import { type Scenario, Trial } from "./_trial.ts";

/** Options of `sweepCancellation`. */
export interface SweepOptions {
  /** Virtual milliseconds that cancelled work may take to stop, for cleanups. The default is 0. */
  within?: number;
  /** Replays the one point that a failure has named. */
  at?: number;
}

/**
 * Runs a scenario under virtual time to find the points at which it waits, and then once for each,
 * cancelling there. After every run no task or timer may be left, the work must have stopped
 * promptly, and `check` must pass. Resolves with the number of points.
 *
 * @example
 * ```ts
 * import { Mutex } from "@corral/corral";
 * import { sweepCancellation } from "@corral/corral/testing";
 * import { assertFalse } from "@std/assert";
 *
 * await sweepCancellation(() => {
 *   const mutex = new Mutex();
 *   return {
 *     async work(scope) {
 *       using _lock = await mutex.lock(scope);
 *       await scope.sleep(100);
 *     },
 *     check: () => assertFalse(mutex.locked),
 *   };
 * });
 * ```
 */
export async function sweepCancellation(
  setUp: () => Scenario | PromiseLike<Scenario>,
  options: SweepOptions = {},
): Promise<number> {
  requirePromiseHooks();
  checkFunction("setUp", setUp);
  checkOptions(options);
  const { within = 0, at } = options;
  checkDuration("within", within);
  if (at !== undefined) checkCount("at", at, 1);

  const whole = new Trial(Infinity, within);
  const fault = await whole.run(setUp, false);
  if (fault !== undefined) {
    throw new Error(`Without any cancellation, ${fault.what}`, { cause: fault.cause });
  }
  const { points } = whole;
  if (at !== undefined && at > points) {
    throw new RangeError(`Cannot use ${at} as "at": the work has ${points} points`);
  }
  for (let point = at ?? 1; point <= (at ?? points); point++) {
    const fault = await new Trial(point, within).run(setUp, false);
    if (fault === undefined) continue;
    // Stack traces are slow, so only the run that has failed is repeated with them.
    const located = new Trial(point, within);
    await located.run(setUp, true);
    const place = located.location === undefined ? "" : `, waiting at ${located.location}`;
    throw new Error(
      `Cancelled at point ${point} of ${points}${place}, ${fault.what}\nReplay it with { at: ${point} }.`,
      { cause: fault.cause },
    );
  }
  return points;
}
