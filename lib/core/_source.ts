import type { NOTHING } from "./_failures.ts";
import type { List } from "./_list.ts";
import type { Waiter } from "./_wait.ts";
import type { Watchers } from "./_watchers.ts";

/** What `select` and streams can take from without any risk of losing a value. */
export interface Source<T> {
  /** Whether `take` would now give a value, or throw an error. */
  readonly isReady: boolean;
  /** Whether there is nothing to wait for. A source that is ready has not ended. */
  readonly hasEnded: boolean;
  /** Each is resolved with a value, or with `NOTHING` when the source ends. */
  readonly takers: List<Waiter<T | typeof NOTHING>>;
  take(): T;
}

/** A channel or a group, which a stream can wait on without taking anything yet. */
export interface Watchable<T> extends Source<T> {
  /** Calls `use`, which need not take anything, when it may have become ready or have ended. */
  whenReady(watchers: Watchers, use: () => unknown): Promise<unknown>;
}

/** The source behind each channel and group, kept out of their public types. */
export const sources: WeakMap<object, Watchable<unknown>> = new WeakMap();
