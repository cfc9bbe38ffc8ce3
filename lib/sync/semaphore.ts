import { checkCount } from "../base/_check.ts";
import { resolved } from "../base/_turns.ts";
import {
  cancellerIn,
  Releasable,
  type Wait,
  waitIn,
  type WaitOptions,
  WaitQueue,
} from "../core/mod.ts";

/** The right to go ahead, from a `Semaphore` or a `Mutex`. Hold it with `using`. */
export interface Permit extends Disposable {
  /** Gives it back. A second call does nothing. */
  release(): void;
}

class HeldPermit extends Releasable implements Permit {
  #giveBack: (() => void) | undefined;

  constructor(giveBack: () => void) {
    super();
    this.#giveBack = giveBack;
  }

  release(): void {
    this.#giveBack?.();
    this.#giveBack = undefined;
  }

  [Symbol.dispose](): void {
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
  readonly #waiters = new WaitQueue<Wait<Permit>>();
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
    const canceller = cancellerIn(options);
    const permit = canceller?.cancellation === undefined ? this.tryAcquire() : undefined;
    return permit === undefined ? waitIn(this.#waiters, canceller) : resolved(permit);
  }

  /** A permit, if one is free. It never overtakes a waiter. */
  tryAcquire(): Permit | undefined {
    if (this.#available === 0) return undefined;
    this.#available--;
    return new HeldPermit(this.#giveBack);
  }

  readonly #giveBack = (): void => {
    const next = this.#waiters.head();
    if (next === undefined) this.#available++;
    else next.resolve(new HeldPermit(this.#giveBack));
  };
}
