import {
  checkCount,
  checkDuration,
  checkFunction,
  checkJoinOptions,
  checkOptions,
  checkType,
} from "../core/_check.ts";
import { NOTHING } from "../core/_failures.ts";
import { discard } from "../core/_values.ts";
import type { Scope } from "../core/types.ts";
import { each, type Flow, inChild } from "./_flow.ts";
import { map, type Mapping } from "./_map.ts";
import { drop, flatMap, take } from "./_operators.ts";
import { Puller } from "./_puller.ts";
import { runToEnd } from "./_run.ts";
import { flowOf, flows, interval } from "./_sources.ts";
import { chunks, throttle, timeout } from "./_timed_operators.ts";
import type { Callback, MapOptions, RunOptions, StreamSource } from "./types.ts";

/**
 * A lazy sequence with backpressure. Nothing runs until it is iterated or one of `toArray`,
 * `reduce` and `forEach` is called. A failure or an early exit cancels what is in flight, waits for
 * it and closes the source.
 *
 * @example
 * ```ts
 * import { Stream } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * const doubled = await Stream.from([3, 1, 2, 4])
 *   .map((ms, s) => s.sleep(ms).then(() => ms * 2), { limit: 2 })
 *   .take(3)
 *   .toArray();
 * assertEquals(doubled, [6, 2, 4]);
 * ```
 */
export class Stream<T> implements AsyncIterable<T> {
  private constructor() {}

  static #of<T>(flow: Flow<T>): Stream<T> {
    const stream = new Stream<T>();
    flows.set(stream, flow as Flow<unknown>);
    return stream;
  }

  get #flow(): Flow<T> {
    return flows.get(this) as Flow<T>;
  }

  /** The items of `source`. A channel or a group is left open, and loses nothing to a wait. */
  static from<T>(source: StreamSource<T>): Stream<T> {
    return Stream.#of(flowOf(source));
  }

  /** 0, 1, 2 and so on, one every `ms`. Ticks that a slow consumer misses are not made up for. */
  static interval(ms: number): Stream<number> {
    checkDuration("ms", ms);
    return Stream.#of(interval(ms));
  }

  /** The items of this stream and of `other` as they come, until both have ended. */
  merge<U>(other: StreamSource<U>): Stream<T | U> {
    const both: Stream<T | U>[] = [this, Stream.from(other)];
    return Stream.from(both).flatMap((stream) => stream, { limit: Infinity });
  }

  /** The results of `callback`, with up to `limit` items in progress. */
  map<U>(callback: Callback<T, U>, options: MapOptions<U> = {}): Stream<U> {
    return this.#map(callback, (result) => result, options);
  }

  /** The items of the type that `predicate` tests for. */
  filter<U extends T>(predicate: (item: T, scope: Scope) => item is U): Stream<U>;
  /** The items for which `predicate`, which may be async, gives a truthy result. */
  filter(predicate: Callback<T, unknown>, options?: MapOptions<T>): Stream<T>;
  filter(predicate: Callback<T, unknown>, options: MapOptions<T> = {}): Stream<T> {
    return this.#map(predicate, (keep, item) => keep ? item : NOTHING, options);
  }

  /** As `map`, without the results that are `undefined` or `null`. */
  filterMap<U>(
    callback: Callback<T, U | undefined | null>,
    options: MapOptions<U> = {},
  ): Stream<U> {
    return this.#map(callback, (result) => result ?? NOTHING, options);
  }

  #map<R, U>(
    callback: Callback<T, R>,
    pick: Mapping<T, R, U>["pick"],
    options: MapOptions<U>,
  ): Stream<U> {
    checkMap(callback, options);
    const { limit = 1, ordered = true, onDiscard } = options;
    return Stream.#of(map(this.#flow, { callback, pick, limit, ordered, onDiscard }));
  }

  /** The items of each source that `callback` gives. With a `limit` above 1 they interleave. */
  flatMap<U>(callback: Callback<T, StreamSource<U>>, options: { limit?: number } = {}): Stream<U> {
    checkMap(callback, options);
    return Stream.#of(flatMap(this.#flow, callback, options.limit ?? 1));
  }

  /** The first `count` items. */
  take(count: number): Stream<T> {
    checkCount("count", count, 0);
    return Stream.#of(take(this.#flow, count));
  }

  /** All but the first `count` items. */
  drop(count: number): Stream<T> {
    checkCount("count", count, 0);
    return Stream.#of(drop(this.#flow, count));
  }

  /** Arrays of `size` items, or of fewer once the first of them has waited `maxWait` ms. */
  chunks(size: number, options: { maxWait?: number } = {}): Stream<T[]> {
    checkCount("size", size, 1);
    checkOptions(options);
    const { maxWait = Infinity } = options;
    checkDuration("maxWait", maxWait);
    return Stream.#of(chunks(this.#flow, size, maxWait));
  }

  /** Every item, at least `ms` after the one before. It slows the source down and drops nothing. */
  throttle(ms: number): Stream<T> {
    checkDuration("ms", ms);
    return Stream.#of(throttle(this.#flow, ms));
  }

  /** Fails with a `TimeoutError` if an item, or the end, takes more than `ms` to come. */
  timeout(ms: number): Stream<T> {
    checkDuration("ms", ms);
    return Stream.#of(timeout(this.#flow, ms));
  }

  /** Folds the items into one value, starting from `initial`. */
  reduce<U>(
    reducer: (total: U, item: T, scope: Scope) => U | PromiseLike<U>,
    initial: U,
    options: RunOptions = {},
  ): Promise<U> {
    checkFunction("reducer", reducer);
    checkJoinOptions(options);
    return runToEnd(options, async (node) => {
      let total = initial;
      await this.#flow(async (item, from) => {
        await inChild(from, async (_, scope) => {
          total = await reducer(total, item, scope);
          // A task's value is searched for open bodies, which in a growing list would be quadratic.
          if (total instanceof Response || total instanceof ReadableStream) return total;
        });
      }, node);
      return total;
    });
  }

  /** All the items. */
  toArray(options: RunOptions = {}): Promise<T[]> {
    checkJoinOptions(options);
    const items: T[] = [];
    const add = (item: T) => void items.push(item);
    return runToEnd(options, (node) =>
      this.#flow(add, node).then(() => items, (error) => {
        discard(items, undefined);
        throw error;
      }));
  }

  /** Calls `callback` for each item, `limit` at once (default 1). A failure cancels the rest. */
  forEach(
    callback: Callback<T, unknown>,
    options: RunOptions & { limit?: number } = {},
  ): Promise<void> {
    checkMap(callback, options);
    const { limit = 1 } = options;
    return runToEnd(
      options,
      (node) => each(this.#flow, node, limit, (item, _, scope) => callback(item, scope)),
    );
  }

  /** An iterator for `for await`, under a signal. */
  values(options: RunOptions = {}): AsyncIterableIterator<T> {
    checkJoinOptions(options);
    return new Puller(this.#flow, options);
  }

  /** As `values()`. */
  [Symbol.asyncIterator](): AsyncIterator<T> {
    return this.values();
  }

  /** Starts on the first read. Cancelling it is an early exit. */
  toReadableStream(options: RunOptions = {}): ReadableStream<T> {
    const iterator = this.values(options);
    let isCancelled = false;
    return new ReadableStream({
      async pull(controller) {
        const { done, value } = await iterator.next();
        if (isCancelled) return;
        if (done) controller.close();
        else controller.enqueue(value);
      },
      async cancel() {
        isCancelled = true;
        await iterator.return?.();
      },
    }, { highWaterMark: 0 });
  }
}

function checkMap(callback: unknown, options: MapOptions<never>): void {
  checkFunction("callback", callback);
  checkJoinOptions(options);
  checkType("ordered", options.ordered, "boolean");
}
