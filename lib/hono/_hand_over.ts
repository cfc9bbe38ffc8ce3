// When a response has really left the app, past all outer middleware.

import type { Context } from "hono";
import { visitOf } from "./_visit.ts";

/** Settles when Deno is done with the response. Under `app.request()` there is none. */
export function completionOf(c: Context): Promise<void> | undefined {
  const completed = (visitOf(c)?.info ?? c.env)?.completed;
  return completed instanceof Promise ? completed : undefined;
}

/**
 * The stand-in where there is no completion: calls `taken` with the app's final response, which
 * Hono takes by reading `finalized` and, in the same step, `res`.
 */
export function whenTaken(c: Context, taken: (response: Response) => void): void {
  const prototype = Object.getPrototypeOf(c);
  const { header } = c;
  let { finalized } = c;
  let wasAsked = false;
  const define = (key: string, descriptor: PropertyDescriptor) =>
    Object.defineProperty(c, key, { configurable: true, ...descriptor });

  define("finalized", {
    set: (value: boolean) => finalized = value,
    get() {
      wasAsked = true;
      queueMicrotask(() => wasAsked = false);
      return finalized;
    },
  });
  // The only other reader of `finalized` on the way out.
  define("header", {
    value(...args: unknown[]) {
      Reflect.apply(header, c, args);
      wasAsked = false;
    },
  });
  define("res", {
    set: (response: Response | undefined) => Reflect.set(prototype, "res", response, c),
    get() {
      const response: Response = Reflect.get(prototype, "res", c);
      if (wasAsked) {
        wasAsked = false;
        taken(response);
      }
      return response;
    },
  });
}
