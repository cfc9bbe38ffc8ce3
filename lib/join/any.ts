import type { Work } from "../core/mod.ts";
import { Contest } from "./_contest.ts";
import { checkIterable, type Works } from "./_join.ts";
import type { AnyValueOf, RaceOptions, ValueOf } from "./types.ts";

/**
 * Gives the first success, after the losers have been cancelled and have ended. If every work
 * fails, or there is none, it rejects with an `AggregateError` of the failures in input order.
 *
 * @example
 * ```ts
 * import { any } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * const answer = await any([
 *   () => Promise.reject(new Error("primary is down")),
 *   () => "replica",
 * ], { stagger: 60_000 });
 * assertEquals(answer, "replica");
 * ```
 */
export function any<W extends readonly Work<unknown>[] | []>(
  works: W,
  options?: RaceOptions<AnyValueOf<W>>,
): Promise<AnyValueOf<W>>;
/** Takes the works from any iterable. */
export function any<W extends Work<unknown>>(
  works: Iterable<W>,
  options?: RaceOptions<ValueOf<W>>,
): Promise<ValueOf<W>>;
export function any(works: Works, options: RaceOptions<never> = {}): Promise<unknown> {
  checkIterable(works);
  return new Contest(options, false).start(works);
}
