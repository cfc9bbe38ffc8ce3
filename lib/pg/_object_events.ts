// How a cursor or a stream tells its program of a failure. Left alone, it may emit the error twice,
// the second time when `readline` no longer listens, and it never calls back a write that waits.

import { ignore } from "../base/_values.ts";
import type { Emitter, Submittable } from "./_driver.ts";
import { ErrorListeners } from "./_error_listeners.ts";

type Callback = (error?: unknown) => void;

export class ObjectEvents {
  /** Whether a stream has been piped into it. */
  hasSource = false;
  readonly #object: Submittable;
  readonly #listeners: ErrorListeners | undefined;
  #endWrite: Callback = ignore;
  #hasError = false;

  constructor(object: Submittable) {
    this.#object = object;
    if (object.rawListeners === undefined) return;
    const listeners = this.#listeners = new ErrorListeners(object as Emitter);
    around(object, "emit", (emit, [event, ...args]) => {
      this.hasSource ||= event === "pipe";
      if (event !== "error") return emit(event, ...args);
      if (this.#hasError) return listeners.tell(args[0]), true;
      this.#hasError = true;
      listeners.countAsTold();
      return emit(event, ...args);
    });
    for (const name of ["_write", "_writev"]) {
      around(object, name, (write, args) => {
        let done = args.pop() as Callback | undefined;
        return write(
          ...args,
          this.#endWrite = (error) => {
            const first = done;
            done = undefined;
            first?.(error);
          },
        );
      });
    }
  }

  /** For an object that has been destroyed: all that waits on it, now or later, gets `error`. */
  fail(error: unknown): void {
    this.#hasError = true;
    this.#endWrite(error);
    this.#listeners?.tellLater(error);
    const withError = (arg: unknown) => typeof arg === "function" ? () => arg(error) : arg;
    for (const name of ["write", "end"]) {
      around(this.#object, name, (call, args) => call(...args.map(withError)));
    }
  }
}

type Method = (...args: unknown[]) => unknown;

/** Has `wrapper` called in place of the method `name`, if there is one. */
function around(
  object: object,
  name: string,
  wrapper: (method: Method, args: unknown[]) => unknown,
): void {
  const method: Method | undefined = Reflect.get(object, name)?.bind(object);
  if (method) Reflect.set(object, name, (...args: unknown[]) => wrapper(method, args));
}
