import { setImmediate } from "node:timers";
import FakeTimers from "@sinonjs/fake-timers";
import { restartRandom } from "../base/_random.ts";
import { isYielding, restartSlices } from "../base/_turns.ts";

const FAKED = ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "Date", "performance"];
/** A fixed date, so that a run can be replayed. */
const EPOCH = Date.UTC(2000, 0, 1);
/** Tasks that only ever yield count as stalled after this many turns, or time would never pass. */
const MAX_BUSY_TURNS = 50;

const { setTimeout: realSetTimeout, clearTimeout: realClearTimeout } = globalThis;

/** Resolves once no microtask is left and no task is merely yielding. */
export async function stall(): Promise<void> {
  let turns = 0;
  do await new Promise((resolve) => setImmediate(resolve)); while (
    isYielding() && ++turns < MAX_BUSY_TURNS
  );
}

/** Waits `ms` of real time, or until `promise` resolves. */
export function pauseForReal(ms: number, promise: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = realSetTimeout(resolve, ms);
    promise.then(() => resolve(realClearTimeout(timer)));
  });
}

/** Replaces the global timers and clocks until it is disposed. */
export class VirtualClock implements Disposable {
  static current: VirtualClock | undefined = undefined;
  /** Callers of `untilStalled`, who go on before time does. */
  readonly stallWaiters: (() => void)[] = [];
  readonly #clock: ReturnType<typeof FakeTimers.install>;
  readonly #realSignalTimeout = AbortSignal.timeout;
  #signalTimers = 0;

  constructor() {
    if (VirtualClock.current !== undefined) {
      throw new Error("Cannot start virtual time: it is already running, and there is only one");
    }
    this.#clock = FakeTimers.install({
      now: EPOCH,
      toFake: FAKED as never,
      shouldClearNativeTimers: true,
    });
    VirtualClock.current = this;
    AbortSignal.timeout = (ms) => this.#signalAfter(ms);
    restartRandom();
    restartSlices();
  }

  #signalAfter(ms: number): AbortSignal {
    const controller = new AbortController();
    this.#signalTimers++;
    setTimeout(() => {
      this.#signalTimers--;
      controller.abort(new DOMException("Signal timed out.", "TimeoutError"));
    }, ms);
    return controller.signal;
  }

  get hasTimers(): boolean {
    return this.#clock.countTimers() > 0;
  }

  /** The pending timers, except those of `AbortSignal.timeout`, which nobody can clear. */
  get clearableTimers(): number {
    return this.#clock.countTimers() - this.#signalTimers;
  }

  fireNextTimer(): void {
    this.#clock.next();
  }

  [Symbol.dispose](): void {
    AbortSignal.timeout = this.#realSignalTimeout;
    this.#clock.uninstall();
    VirtualClock.current = undefined;
    for (const resolve of this.stallWaiters) resolve();
  }
}
