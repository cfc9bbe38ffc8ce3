import v8 from "node:v8";

/** Frames of the runtime and of Corral itself, which say nothing of where the user's work waits. */
const LIBRARY = new URL("../", import.meta.url).href;
const LOCATION = /(?:file|https?):\/\/[^\s)]+:\d+:\d+/g;

export function requirePromiseHooks(): void {
  try {
    v8.promiseHooks.createHook({ settled() {} })();
  } catch (cause) {
    const needs = "the promise hooks of Deno 2.9.5 or later, or of Node";
    throw new Error(`Cannot use sweepCancellation(): it needs ${needs}`, { cause });
  }
}

/**
 * Counts the points at which the work is suspended: after its start, after each of its promise
 * reactions, and after each timer. V8's promise hooks show them for any `await`, not only Corral's.
 */
export class Points implements Disposable {
  count = 0;
  /** The user's latest `await` or `then` before the target point. */
  location: string | undefined = undefined;
  readonly #target: number;
  readonly #reached: () => void;
  /** Promises that the work has made, as opposed to the test runner and the clock. */
  readonly #own = new WeakSet<Promise<unknown>>();
  readonly #unhook: () => void;
  #isInside = false;

  constructor(target: number, isLocating: boolean, reached: () => void) {
    this.#target = target;
    this.#reached = reached;
    this.#unhook = v8.promiseHooks.createHook({
      init: (promise, parent) => {
        if (!this.#isInside) return;
        this.#own.add(promise);
        if (isLocating && parent !== undefined && this.count < target) this.#locate();
      },
      before: (promise) => this.#isInside = this.#own.has(promise),
      after: () => this.#isInside && this.#suspended(),
    }) as () => void;
  }

  /** Runs a step of the work that is no promise reaction. */
  step(action: () => void): void {
    this.#isInside = true;
    try {
      action();
    } finally {
      this.#suspended();
    }
  }

  #suspended(): void {
    this.#isInside = false;
    if (++this.count === this.#target) this.#reached();
  }

  #locate(): void {
    const frames = new Error().stack?.split("\n").filter((frame) => !frame.includes(" async "));
    const locations = frames?.join("\n").match(LOCATION);
    this.location = locations?.find((it) => !it.startsWith(LIBRARY)) ?? this.location;
  }

  [Symbol.dispose](): void {
    this.#unhook();
  }
}
