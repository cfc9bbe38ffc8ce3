import { checkCount, signalIn } from "../core/_check.ts";
import { echo } from "../core/_failures.ts";
import { sources } from "../core/_source.ts";
import { completed, pauseIfGreedy } from "../core/_yield.ts";
import type { WaitOptions } from "../core/types.ts";
import { cannotReceive, Receive, Send, Values } from "./_channel_waits.ts";
import { Pipe } from "./_pipe.ts";

const SENT = Promise.resolve();

/**
 * A queue between any number of senders and receivers, who are served in order. A cancelled `send`
 * has sent nothing, and a cancelled `receive` has taken nothing.
 *
 * @example
 * ```ts
 * import { Channel, scope } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * const received = await scope(({ signal }) => {
 *   using numbers = new Channel<number>(2);
 *   numbers.trySend(1);
 *   numbers.trySend(2);
 *   return Array.fromAsync(numbers.values({ signal }));
 * });
 * assertEquals(received, [1, 2]);
 * ```
 */
export class Channel<T> implements AsyncIterable<T>, Disposable {
  readonly #pipe: Pipe<T>;

  /** With a `capacity` of 0 each sender waits for a receiver, and with `Infinity` none waits. */
  constructor(capacity = 0) {
    checkCount("capacity", capacity, 0);
    this.#pipe = new Pipe(capacity);
    sources.set(this, this.#pipe);
  }

  /** How many values are buffered. */
  get size(): number {
    return this.#pipe.buffer.size;
  }

  /** Whether it has been closed. Buffered values may be left. */
  get closed(): boolean {
    return this.#pipe.isClosed;
  }

  /** Resolves once `value` is buffered or received. Rejects with `ChannelClosedError` if closed. */
  send(value: T, options?: WaitOptions): Promise<void> {
    const signal = signalIn(options);
    if (signal?.aborted) return echo(signal.reason);
    const pipe = this.#pipe;
    if (!pipe.canPut) return new Send(pipe, value, signal).promise;
    try {
      pipe.put(value);
      return pauseIfGreedy() ?? SENT;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Sends if that needs no waiting, and says whether it did. Throws where `send` would reject. */
  trySend(value: T): boolean {
    if (!this.#pipe.canPut) return false;
    this.#pipe.put(value);
    return true;
  }

  /**
   * The next value. Once closed and drained: the error given to `close`, or `ChannelClosedError`.
   */
  receive(options?: WaitOptions): Promise<T> {
    const signal = signalIn(options);
    if (signal?.aborted) return echo(signal.reason);
    const pipe = this.#pipe;
    if (!pipe.isReady && !pipe.isClosed) return new Receive(pipe, signal).promise;
    try {
      return completed(this.#take());
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** The next value, if that needs no waiting. Throws where `receive` would reject. */
  tryReceive(): { value: T } | undefined {
    return this.#pipe.isReady || this.#pipe.isClosed ? { value: this.#take() } : undefined;
  }

  #take(): T {
    if (this.#pipe.hasEnded) throw cannotReceive();
    return this.#pipe.take();
  }

  /** Refuses senders, also those that wait. Receivers get the buffer, then `error` or the end. */
  close(error?: unknown): void {
    this.#pipe.close(error);
  }

  /** Receives until the channel is closed and drained. Leaving the loop does not close it. */
  values(options?: WaitOptions): AsyncIterableIterator<T> {
    return new Values(this.#pipe, signalIn(options));
  }

  /** As `values()`. Without a signal, only closing the channel ends a wait. */
  [Symbol.asyncIterator](): AsyncIterator<T> {
    return this.values();
  }

  /** Closes the channel. */
  [Symbol.dispose](): void {
    this.close();
  }
}
