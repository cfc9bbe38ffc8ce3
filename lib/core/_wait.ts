import { ignore } from "./_failures.ts";
import type { Linked, List } from "./_list.ts";
import type { Interruptible, Watch, Watchers } from "./_watchers.ts";

/** The result of any iterator that has ended. */
export const DONE: IteratorReturnResult<undefined> = Object.freeze({
  done: true,
  value: undefined,
});

/** A place in a queue. Settling it takes it out of the queue. */
export interface Waiter<T> extends Linked<Waiter<T>> {
  resolve(value: T): void;
  reject(error: unknown): void;
}

/**
 * A cancel-safe wait. Whichever comes first, its result or its cancellation, removes it from both
 * the queue and the watchers in the same synchronous step, so the other can no longer find it.
 */
export class Wait<T> implements Waiter<T>, Interruptible {
  previous: Waiter<T> | undefined = undefined;
  next: Waiter<T> | undefined = undefined;
  readonly promise: Promise<T>;
  #resolve!: (value: T) => void;
  #reject!: (error: unknown) => void;
  readonly #queue: List<Waiter<T>> | undefined;
  readonly #watch: Watch | undefined;

  constructor(watchers: Watchers | undefined, queue?: List<Waiter<T>>) {
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#queue = queue;
    queue?.push(this);
    this.#watch = watchers?.add(this);
  }

  resolve(value: T): void {
    this.leave();
    this.#resolve(value);
  }

  reject(error: unknown): void {
    this.leave();
    this.#reject(error);
  }

  interrupt(reason: unknown): void {
    this.promise.catch(ignore);
    this.reject(reason);
  }

  protected leave(): void {
    this.#queue?.remove(this);
    this.#watch?.stop();
  }
}

/** Resolves everything in `queue`, in order. */
export function resolveAll<T>(queue: List<Waiter<T>>, value: T): void {
  while (queue.first !== undefined) queue.first.resolve(value);
}
