import { checkCount, signalIn } from "../core/_check.ts";
import { echo } from "../core/_failures.ts";
import { watchersOf } from "../core/_link.ts";
import { List } from "../core/_list.ts";
import { RELEASE_WHEN_DROPPED } from "../core/_values.ts";
import { Wait, type Waiter } from "../core/_wait.ts";
import { completed } from "../core/_yield.ts";
import type { WaitOptions } from "../core/types.ts";

/** The right to go ahead, from a `Semaphore` or a `Mutex`. Hold it with `using`. */
export interface Permit extends Disposable {
  /** Gives it back. A second call does nothing. */
  release(): void;
}

class HeldPermit implements Permit {
  #giveBack: (() => void) | undefined;

  constructor(giveBack: () => void) {
    this.#giveBack = giveBack;
  }

  release(): void {
    this.#giveBack?.();
    this.#giveBack = undefined;
  }

  [Symbol.dispose](): void {
    this.release();
  }

  [RELEASE_WHEN_DROPPED](): void {
    this.release();
  }
}

/**
 * Bounds how many hold a permit at once, across any number of scopes. Waiters are served in order,
 * and a cancelled wait holds nothing.
 *
 * @example
 * ```ts
 * import { Semaphore } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * const connections = new Semaphore(2);
 * {
 *   using _permit = await connections.acquire();
 *   assertEquals(connections.available, 1);
 * }
 * assertEquals(connections.available, 2);
 * ```
 */
export class Semaphore {
  readonly #waiters = new List<Waiter<Permit>>();
  #available: number;

  /** Starts with all of its `permits` free. */
  constructor(permits: number) {
    checkCount("permits", permits, 1);
    this.#available = permits;
  }

  /** How many permits are free. */
  get available(): number {
    return this.#available;
  }

  /** Waits for a permit. */
  acquire(options?: WaitOptions): Promise<Permit> {
    const signal = signalIn(options);
    if (signal?.aborted) return echo(signal.reason);
    const permit = this.tryAcquire();
    if (permit !== undefined) return completed(permit);
    return new Wait(watchersOf(signal), this.#waiters).promise;
  }

  /** A permit, if one is free. It never overtakes a waiter. */
  tryAcquire(): Permit | undefined {
    if (this.#available === 0) return undefined;
    this.#available--;
    return new HeldPermit(this.#giveBack);
  }

  readonly #giveBack = (): void => {
    const next = this.#waiters.first;
    if (next === undefined) this.#available++;
    else next.resolve(new HeldPermit(this.#giveBack));
  };
}
