import { echo, NOTHING } from "../core/_failures.ts";
import { watchersOf } from "../core/_link.ts";
import { DONE, Wait } from "../core/_wait.ts";
import { completed } from "../core/_yield.ts";
import type { Pipe, Sender } from "./_pipe.ts";
import { ChannelClosedError } from "./errors.ts";

export function cannotReceive(): ChannelClosedError {
  return new ChannelClosedError("Cannot receive: the channel is closed and empty");
}

export class Send<T> extends Wait<void> implements Sender<T> {
  readonly offer: T;

  constructor(pipe: Pipe<T>, offer: T, signal: AbortSignal | undefined) {
    super(watchersOf(signal), pipe.senders);
    this.offer = offer;
  }
}

export class Receive<T> extends Wait<T> {
  constructor(pipe: Pipe<T>, signal: AbortSignal | undefined) {
    super(watchersOf(signal), pipe.takers as never);
  }

  override resolve(value: T | typeof NOTHING): void {
    if (value === NOTHING) this.reject(cannotReceive());
    else super.resolve(value);
  }
}

class Next<T> extends Wait<unknown> {
  isPending = true;

  protected override leave(): void {
    super.leave();
    this.isPending = false;
  }

  override resolve(value: T | typeof NOTHING): void {
    super.resolve(value === NOTHING ? DONE : { done: false, value });
  }
}

/** No generator, whose `return` could not withdraw a pending `next` before it took a value. */
export class Values<T> implements AsyncIterableIterator<T> {
  readonly #pipe: Pipe<T>;
  readonly #signal: AbortSignal | undefined;
  #latest: Next<T> | undefined = undefined;
  #isDone = false;

  constructor(pipe: Pipe<T>, signal: AbortSignal | undefined) {
    this.#pipe = pipe;
    this.#signal = signal;
  }

  next(): Promise<IteratorResult<T>> {
    const pipe = this.#pipe;
    if (this.#signal?.aborted) return echo(this.#signal.reason);
    if (this.#isDone || pipe.hasEnded) return Promise.resolve(DONE);
    if (this.#latest?.isPending) return this.#latest.promise.then(() => this.next());
    try {
      if (pipe.isReady) return completed({ done: false, value: pipe.take() });
    } catch (error) {
      return Promise.reject(error);
    }
    this.#latest = new Next<T>(watchersOf(this.#signal), pipe.takers as never);
    return this.#latest.promise as Promise<IteratorResult<T>>;
  }

  return(): Promise<IteratorResult<T>> {
    this.#isDone = true;
    if (this.#latest?.isPending) this.#latest.resolve(NOTHING);
    return Promise.resolve(DONE);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
