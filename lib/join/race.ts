import type { Work } from "../core/mod.ts";
import { Contest } from "./_contest.ts";
import { checkIterable, type Works } from "./_join.ts";
import type { AnyValueOf, RaceOptions, ValueOf } from "./types.ts";

/**
 * Settles as the first work to settle does, after the losers have been cancelled and have ended.
 * With no works it rejects with a `RangeError`.
 *
 * @example
 * ```ts
 * import { race } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * const first = await race([
 *   (s) => s.sleep(60_000).then(() => "slow"),
 *   (s) => s.sleep(1).then(() => "quick"),
 * ]);
 * assertEquals(first, "quick");
 * ```
 */
export function race<W extends readonly Work<unknown>[] | []>(
  works: W,
  options?: RaceOptions<AnyValueOf<W>>,
): Promise<AnyValueOf<W>>;
/** Takes the works from any iterable. */
export function race<W extends Work<unknown>>(
  works: Iterable<W>,
  options?: RaceOptions<ValueOf<W>>,
): Promise<ValueOf<W>>;
export function race(works: Works, options: RaceOptions<never> = {}): Promise<unknown> {
  checkIterable(works);
  return new Contest(options, true).start(works);
}
