// What a task's value may hold open: a body that is still arriving, or a permit.

import { isCancellation } from "./errors.ts";
import { isObject } from "./_failures.ts";

/** The method by which Corral's own permits are released when they are dropped. */
export const RELEASE_WHEN_DROPPED: unique symbol = Symbol("release when dropped");

/** Deno's `fetch` stops heeding its signal once the `Response` is collected, so a body keeps it. */
const responses = new WeakMap<ReadableStream, object>();

/** `value`, or its members if it is an array or a plain object: `{ user, response }` is common. */
function partsOf(value: unknown): readonly unknown[] {
  if (!isObject(value)) return [];
  if (Array.isArray(value)) return value;
  if (Object.getPrototypeOf(value) !== Object.prototype) return [value];
  try {
    return Object.values(value);
  } catch {
    return [];
  }
}

/** The streams through which `value` may still depend on its task's signal. */
export function bodiesIn(value: unknown): ReadableStream[] {
  const bodies = [];
  for (const part of partsOf(value)) {
    if (!isObject(part)) continue;
    const body = part instanceof Response ? part.body : part;
    if (!(body instanceof ReadableStream)) continue;
    if (body !== part) responses.set(body, part);
    bodies.push(body);
  }
  return bodies;
}

/** Lets go of a value that its caller will never get. Throws what `onDiscard` throws. */
export function discard<T>(value: T, onDiscard: ((value: T) => unknown) | undefined): void {
  try {
    const closing = onDiscard?.(value);
    // The callback is typed `void`, yet `(response) => response.body.cancel()` is natural.
    if (closing instanceof Promise) closing.catch((error) => reportStray("onDiscard", error));
  } finally {
    for (const part of partsOf(value)) {
      (part as { [RELEASE_WHEN_DROPPED]?: () => void } | undefined)?.[RELEASE_WHEN_DROPPED]?.();
    }
  }
}

/** Reports a failure that nobody is left to receive, unless it only tells of a cancellation. */
export function reportStray(what: string, error: unknown): void {
  const aborted = isCancellation(error) || (error as Error | undefined)?.name === "TimeoutError";
  if (!aborted) console.error(`Corral: ${what} failed:`, error);
}
