import { NOTHING } from "../base/_values.ts";

/**
 * One act of cancelling, shared by every owner that it reaches. The default reason is made only if
 * somebody looks at it, because a `DOMException` costs as much as 30 tasks.
 */
export class Cancellation {
  #reason: unknown;
  #cause: unknown = NOTHING;

  constructor(reason?: unknown) {
    this.#reason = reason;
  }

  static after(failure: unknown): Cancellation {
    const cancellation = new Cancellation();
    cancellation.#cause = failure;
    return cancellation;
  }

  static because(message: string): Cancellation {
    return new Cancellation(new DOMException(message, "AbortError"));
  }

  get reason(): unknown {
    if (this.#reason === undefined) this.#reason = abortError(this.#cause);
    return this.#reason;
  }
}

export function timeoutError(ms: number): DOMException {
  return new DOMException(`Timed out after ${Math.round(ms)} ms`, "TimeoutError");
}

function abortError(cause: unknown): DOMException {
  if (cause === NOTHING) return new DOMException("The task was cancelled", "AbortError");
  const error = new DOMException("The task was cancelled after a failure", "AbortError");
  return Object.defineProperty(error, "cause", {
    value: cause,
    writable: true,
    configurable: true,
  });
}
