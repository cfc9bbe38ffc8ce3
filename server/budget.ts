import { Mutex, type Permit, race, type Scope, Semaphore, type WaitOptions } from "@corral/corral";
import { KiB, largestShare, type Limits } from "./limits.ts";
import { Problem } from "./problem.ts";

/** A share grows by at least this much, so that it holds few permits. */
const STEP = 16 * KiB;
/** Shares up to this size have a pool of their own, which large ones cannot drain. */
const SMALL = 1024 * KiB;
const WAIT_MS = 5_000;
/** For each this much of the budget, there is one place to wait in. */
const PLACE_COST = 256 * KiB;
/** A reply that waits in mid-read keeps its connection's grown buffers, and so needs more room. */
const MID_READ_PLACES = 3;

export const NO_MEMORY: Problem = new Problem(503, "The gateway has no memory to spare");

/**
 * The memory of all requests. They take it piece by piece, so many could each hold a part and wait
 * for more. The reserve ends that: it is enough for any one request, and goes to one at a time.
 */
export class Budget {
  readonly small: Semaphore;
  readonly common: Semaphore;
  readonly commonSize: number;
  readonly reserve: Mutex = new Mutex();
  /** The places to wait for memory in. A reply that finds none is refused at once. */
  readonly waiting: Semaphore;
  used = 0;

  constructor(limits: Limits) {
    const small = Math.floor(limits.memory / 8);
    this.small = new Semaphore(small);
    // Nobody is charged for the buffers of replies that wait or are refused.
    const unaccounted = Math.floor(limits.memory / 4);
    this.commonSize = limits.memory - small - unaccounted - largestShare(limits);
    this.common = new Semaphore(this.commonSize);
    this.waiting = new Semaphore(Math.ceil(limits.memory / PLACE_COST));
  }
}

interface TakeOptions extends WaitOptions {
  readonly isMidRead?: boolean;
}

interface Grant {
  readonly permit: Permit;
  readonly bytes: number;
}

/** One request's part of the budget. Disposal gives it back. */
export class Share implements Disposable {
  readonly #budget: Budget;
  /** The permits that it holds: all from the small pool, or none from it. */
  readonly #grants: Grant[] = [];
  readonly #buffers: ArrayBuffer[] = [];
  #turn: Mutex | undefined;
  #isLarge = false;
  #size = 0;
  #covered = 0;

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  /** Charges `bytes`, and gives a promise if that needs waiting. It rejects with `NO_MEMORY`. */
  take(bytes: number, options: TakeOptions): Promise<void> | undefined {
    this.#size += bytes;
    this.#budget.used += bytes;
    if (this.#size <= this.#covered) return;
    const { small, common } = this.#budget;
    if (!this.#isLarge && this.#size <= SMALL) {
      const permits = Math.max(STEP, this.#size - this.#covered);
      const permit = small.tryAcquire({ permits });
      if (permit !== undefined) return this.#cover(permit, permits);
    }
    const permits = this.#shortfall;
    const permit = permits <= common.available && common.tryAcquire({ permits });
    return permit ? this.#coverAsLarge(permit, permits) : this.#wait(options);
  }

  /** Returns bytes that were taken. The reserve is kept until disposal. */
  give(bytes: number): void {
    this.#size -= bytes;
    this.#budget.used -= bytes;
    if (this.#covered === Infinity) return;
    while (this.#covered - (this.#grants.at(-1)?.bytes ?? Infinity) >= this.#size) this.#release();
  }

  /** What it needs of the common pool, which takes the small pool's part over. */
  get #shortfall(): number {
    return Math.max(STEP, this.#size - (this.#isLarge ? this.#covered : 0));
  }

  #cover(permit: Permit, bytes: number): undefined {
    this.#grants.push({ permit, bytes });
    this.#covered += bytes;
  }

  #coverAsLarge(permit: Permit, bytes: number): undefined {
    while (!this.#isLarge && this.#grants.length > 0) this.#release();
    this.#isLarge = true;
    this.#cover(permit, bytes);
  }

  #release(): void {
    const { permit, bytes } = this.#grants.pop()!;
    this.#covered -= bytes;
    permit.release();
  }

  /** One call at a time waits, so that a request never queues for a reserve that it holds. */
  async #wait({ signal, isMidRead }: TakeOptions): Promise<void> {
    const { common, commonSize, reserve, waiting } = this.#budget;
    using place = waiting.tryAcquire({ permits: isMidRead ? MID_READ_PLACES : 1 });
    if (place === undefined) throw NO_MEMORY;
    const fromReserve = async (s: Scope) => this.#coverAsLarge(await reserve.lock(s), Infinity);
    const giveUp = (s: Scope) => s.sleep(WAIT_MS).then(() => Promise.reject(NO_MEMORY));
    const grow = async (s: Scope) => {
      using _turn = await (this.#turn ??= new Mutex()).lock(s);
      if (this.#size <= this.#covered) return;
      const permits = this.#shortfall;
      const fromCommon = async ({ signal }: Scope) =>
        this.#coverAsLarge(await common.acquire({ signal, permits }), permits);
      await race(permits <= commonSize ? [fromCommon, fromReserve] : [fromReserve], s);
    };
    await race([grow, giveUp], { signal, name: "wait for memory" });
  }

  /** A buffer that grows in place, and is freed at disposal without the garbage collector. */
  buffer(maxByteLength: number): ArrayBuffer {
    const buffer = new ArrayBuffer(0, { maxByteLength });
    this.#buffers.push(buffer);
    return buffer;
  }

  [Symbol.dispose](): void {
    this.give(this.#size);
    for (const buffer of this.#buffers) buffer.resize(0);
    for (const { permit } of this.#grants) permit.release();
  }
}
