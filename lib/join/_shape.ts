// The joins take a list or a record of works, and answer in the same shape.

import { badValue, notWork } from "../core/_check.ts";
import type { Work } from "../core/types.ts";
import { isIterable, type Works } from "./_join.ts";

type JoinOf = (works: Works, names: readonly string[] | undefined) => Promise<unknown>;

export function inShapeOf(works: unknown, join: JoinOf): Promise<unknown> {
  if (isIterable(works)) return join(works as Works, undefined);
  if (works instanceof Promise) throw notWork(works);
  if (typeof works !== "object" || works === null || Symbol.asyncIterator in works) {
    throw new TypeError(badValue("works", "an iterable or a record of functions", works));
  }
  return join(Object.values(works) as Work<unknown>[], Object.keys(works));
}

/** `results` as they are, or as a record if the works had names. */
export function shaped(results: unknown[], names: readonly string[] | undefined): unknown {
  if (names === undefined) return results;
  return Object.fromEntries(names.map((name, index) => [name, results[index]]));
}
