import type { WaitOptions } from "../core/mod.ts";
import { type Permit, Semaphore } from "./semaphore.ts";

/**
 * Lets one task at a time through a section that awaits. It is not reentrant.
 *
 * @example
 * ```ts
 * import { Mutex } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * const mutex = new Mutex();
 * using _lock = await mutex.lock();
 * assertEquals(mutex.tryLock(), undefined);
 * ```
 */
export class Mutex {
  readonly #semaphore = new Semaphore(1);

  /** Whether somebody holds the lock. */
  get locked(): boolean {
    return this.#semaphore.available === 0;
  }

  /** Waits for the lock. Waiters are served in order, and a cancelled wait holds nothing. */
  lock(options?: WaitOptions): Promise<Permit> {
    return this.#semaphore.acquire(options);
  }

  /** The lock, if it is free. */
  tryLock(): Permit | undefined {
    return this.#semaphore.tryAcquire();
  }
}
