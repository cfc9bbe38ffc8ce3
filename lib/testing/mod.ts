/**
 * Virtual time, and a sweep that shows whether work is safe to cancel wherever it waits.
 *
 * ```ts
 * import { withVirtualTime } from "@corral/corral/testing";
 * import { assertEquals } from "@std/assert";
 *
 * await withVirtualTime(async (scope) => {
 *   await scope.sleep(3_600_000);
 *   assertEquals(performance.now(), 3_600_000);
 * });
 * ```
 *
 * @module
 */

export type { Scenario } from "./_trial.ts";
export { sweepCancellation, type SweepOptions } from "./sweep_cancellation.ts";
export { untilStalled } from "./until_stalled.ts";
export { type VirtualTimeOptions, withVirtualTime } from "./with_virtual_time.ts";
