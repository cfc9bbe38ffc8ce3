import type { Scope, WaitOptions } from "../core/mod.ts";

/**
 * Where items come from. A function is called on each run of the stream, with a scope that is
 * cancelled at an early exit.
 */
export type StreamSource<T> =
  | Iterable<T>
  | AsyncIterable<T>
  | ReadableStream<T>
  | ((scope: Scope) => StreamSource<T> | PromiseLike<StreamSource<T>>);

/** Work on one item, in a scope of its own. */
export type Callback<T, R> = (item: T, scope: Scope) => R | PromiseLike<R>;

/** Options of `map`, `filter` and `filterMap`. */
export interface MapOptions<T = unknown> extends WaitOptions {
  /** How many items are in progress or waiting to be passed on. The default is 1. */
  limit?: number;
  /** Whether results keep the input's order, the default, or come as they complete. */
  ordered?: boolean;
  /** Gets each result that nobody will get, as the stream ends early or a later stage drops it. */
  onDiscard?: (value: T) => void;
}

/** Options of the methods that run a stream. */
export interface RunOptions extends WaitOptions {
  /** Milliseconds for the whole run, after which it fails with a `TimeoutError`. */
  timeout?: number;
  /** The name shown in the task tree. */
  name?: string;
}
