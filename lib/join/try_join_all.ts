import type { Node } from "../core/_node.ts";
import type { JoinOptions, Work } from "../core/types.ts";
import { Join, NO_OPTIONS, type Works } from "./_join.ts";
import { inShapeOf, shaped } from "./_shape.ts";
import type { AnyValueOf, ValueOf, WorkSet } from "./types.ts";

class TryJoinAll extends Join<unknown> {
  readonly #values: unknown[];
  readonly #names: readonly string[] | undefined;

  constructor(works: Works, options: JoinOptions<never>, names: readonly string[] | undefined) {
    super(works, options, names);
    this.#values = Array.isArray(works) ? new Array(works.length) : [];
    this.#names = names;
  }

  protected childReturned(index: number, value: unknown): void {
    this.#values[index] = value;
  }

  protected childEnded(child: Node): void {
    const { status } = child;
    if (status === "rejected") return this.node.fail(child.failure);
    if (status === "cancelled") return this.node.cancel(child.cancellation!);
    this.#values[child.index] = child.value;
    this.hold(child);
  }

  protected conclude(): void {
    if (this.node.status === "fulfilled") this.deliver(shaped(this.#values, this.#names));
    else this.refuse(this.#values);
  }
}

/**
 * Runs all the works and gives their values in input order: a tuple for a tuple, a record for a
 * record. The first failure cancels the rest, waits for them, and is rethrown.
 *
 * @example
 * ```ts
 * import { tryJoinAll } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * const page = await tryJoinAll({
 *   user: () => Promise.resolve("Ada"),
 *   orders: (s) => s.sleep(5).then(() => [1, 2]),
 * });
 * assertEquals(page, { user: "Ada", orders: [1, 2] });
 * ```
 */
export function tryJoinAll<W extends WorkSet>(
  works: W,
  options?: JoinOptions<AnyValueOf<W>>,
): Promise<{ -readonly [K in keyof W]: ValueOf<W[K]> }>;
/** Runs the works of any iterable. With a `limit` it is pulled lazily, and closed on failure. */
export function tryJoinAll<T>(works: Iterable<Work<T>>, options?: JoinOptions<T>): Promise<T[]>;
export function tryJoinAll(
  works: unknown,
  options: JoinOptions<never> = NO_OPTIONS,
): Promise<unknown> {
  return inShapeOf(works, (list, names) => new TryJoinAll(list, options, names).start());
}
