import { NOTHING } from "../core/_failures.ts";
import { List } from "../core/_list.ts";
import { Queue } from "../core/_queue.ts";
import type { Watchable } from "../core/_source.ts";
import { resolveAll, Wait, type Waiter } from "../core/_wait.ts";
import type { Watchers } from "../core/_watchers.ts";
import { ChannelClosedError } from "./errors.ts";

/** A waiter in {@linkcode Pipe.senders}. Its value stays its own until it is resolved. */
export interface Sender<T> extends Waiter<void> {
  readonly offer: T;
}

/** The state of a `Channel`. Every hand-over is one synchronous step. */
export class Pipe<T> implements Watchable<T> {
  readonly takers: List<Waiter<T | typeof NOTHING>> = new List();
  readonly senders: List<Waiter<void>> = new List();
  readonly buffer: Queue<T> = new Queue();
  readonly capacity: number;
  isClosed = false;
  #error: unknown = undefined;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  get isReady(): boolean {
    return this.buffer.size > 0 || this.senders.size > 0 || this.#error !== undefined;
  }

  get hasEnded(): boolean {
    return this.isClosed && !this.isReady;
  }

  take(): T {
    const sender = this.senders.first as Sender<T> | undefined;
    if (sender === undefined || this.buffer.size > this.capacity) {
      if (this.buffer.size === 0) throw this.#error;
      return this.buffer.shift();
    }
    sender.resolve();
    if (this.capacity === 0) return sender.offer;
    this.buffer.push(sender.offer);
    return this.buffer.shift();
  }

  /** It waits in line as a receiver does. A value that `use` leaves goes to the next in line. */
  async whenReady(watchers: Watchers, use: () => unknown): Promise<unknown> {
    const value = await new Wait(watchers, this.takers).promise;
    if (value !== NOTHING) this.buffer.unshift(value as T);
    try {
      return use();
    } finally {
      while (this.buffer.size > 0 && this.takers.size > 0) this.takers.first?.resolve(this.take());
    }
  }

  /** Whether `put` would now take a value, or throw. */
  get canPut(): boolean {
    return this.takers.size > 0 || this.buffer.size < this.capacity || this.isClosed;
  }

  put(value: T): void {
    if (this.isClosed) throw this.#cannotSend();
    const taker = this.takers.first;
    if (taker === undefined) this.buffer.push(value);
    else taker.resolve(value);
  }

  close(error: unknown): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.#error = error;
    let refusal;
    while (this.senders.size > 0) this.senders.first?.reject(refusal ??= this.#cannotSend());
    if (error === undefined) resolveAll(this.takers, NOTHING);
    while (this.takers.size > 0) this.takers.first?.reject(error);
  }

  #cannotSend(): ChannelClosedError {
    const options = this.#error === undefined ? undefined : { cause: this.#error };
    return new ChannelClosedError("Cannot send: the channel is closed", options);
  }
}
