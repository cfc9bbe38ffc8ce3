// Where a framework's handlers stand. A function cannot be asked for its line, and a handler that
// starts no task is on no stack that Corral sees. So its first call is watched: the stack has its
// line when it makes a promise, as an async function does at once, or uses its argument.

import { ignore } from "../base/_values.ts";
import type { HandlerCall } from "../http/request_view.ts";
import { callersIn, captureStack, isHonoChain } from "./_origin.ts";

/** Hono's own function around a handler of a nested app. */
const HONO_WRAPPER = /hono.*[/\\]hono-base\.\w+:\d+$/;
/** A bundle shows no caller in any stack, and must not pay for each promise. */
const MAX_LOOKS = 32;

interface V8 {
  promiseHooks: { onInit(hook: () => void): () => void };
}

interface Globals {
  process?: { getBuiltinModule?(id: "node:v8"): V8 | undefined };
}

export class HandlerPlaces {
  /** Has every handler that was watched, also if it gave no place. */
  readonly #places = new WeakMap<object, string | undefined>();
  /** Deno runs pending microtasks as it loads this, which must not happen within a request. */
  readonly #v8 = (globalThis as Globals).process?.getBuiltinModule?.("node:v8");
  #stopWatching: () => void = ignore;

  placeOf(handler: object): string | undefined {
    return this.#places.get(handler);
  }

  /** Watches a handler that is about to be called, until it has shown its line or returned. */
  watch({ handler, wrappers, onUse }: HandlerCall): void {
    this.#stopWatching();
    if (this.#places.has(handler)) return;
    this.#places.set(handler, undefined);
    let [looks, chainsToEnter] = [0, wrappers];
    const look = () => {
      const places = callersIn(captureStack());
      const caller = places.findIndex((it) => isHonoChain(it) || HONO_WRAPPER.test(it));
      // The handler is what Hono has called. Further in are the functions that it calls itself.
      if (caller > 0) this.#places.set(handler, places[caller - 1]);
      // Each wrapper runs a chain of its own. After those, a chain is awaiting the handler.
      const hasReturned = caller === 0 && isHonoChain(places[0]!) && chainsToEnter-- === 0;
      if (caller > 0 || hasReturned || ++looks === MAX_LOOKS) stop();
    };
    const removals = [onUse(look), onNewPromise(this.#v8, look)];
    const stop = this.#stopWatching = () => removals.splice(0).forEach((remove) => remove());
    queueMicrotask(stop);
  }
}

/** Returns its removal. Bun and workerd have no such hook. */
function onNewPromise(v8: V8 | undefined, listener: () => void): () => void {
  try {
    return v8!.promiseHooks.onInit(listener);
  } catch {
    return ignore;
  }
}
