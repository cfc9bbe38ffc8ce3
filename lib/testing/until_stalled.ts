import { stall, VirtualClock } from "./_clock.ts";

/**
 * Resolves when no task can go on without time passing, or without I/O. Under virtual time the
 * clock has not moved meanwhile.
 *
 * @example
 * ```ts
 * import { untilStalled, withVirtualTime } from "@corral/corral/testing";
 * import { assertEquals } from "@std/assert";
 *
 * await withVirtualTime(async (scope) => {
 *   const tasks = [scope.spawn((s) => s.yieldNow()), scope.spawn((s) => s.sleep(1))];
 *   await untilStalled();
 *   assertEquals(tasks.map(({ state }) => state), ["fulfilled", "running"]);
 * });
 * ```
 */
export function untilStalled(): Promise<void> {
  const clock = VirtualClock.current;
  return clock === undefined ? stall() : new Promise((resolve) => clock.stallWaiters.push(resolve));
}
