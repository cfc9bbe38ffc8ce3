import { causeChain, followersOf, isAbort } from "./_failures.ts";

/**
 * Thrown on an attempt to add a task or a cleanup to a scope that has ended.
 *
 * @example
 * ```ts
 * import { scope, ScopeClosedError } from "@corral/corral";
 * import { assertThrows } from "@std/assert";
 *
 * const ended = await scope((s) => s);
 * assertThrows(() => ended.spawn(() => 1), ScopeClosedError);
 * ```
 */
export class ScopeClosedError extends Error {
  /** Always `"ScopeClosedError"`. */
  override readonly name = "ScopeClosedError";
}

/**
 * The failures that followed `error` in its siblings or in cleanups: the first 100, in order.
 *
 * @example
 * ```ts
 * import { scope, suppressedErrors } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * const late = new Error("cleanup");
 * const error = await scope((s) => {
 *   s.defer(() => Promise.reject(late));
 *   throw new Error("body");
 * }).catch((error) => error);
 * assertEquals(suppressedErrors(error), [late]);
 * ```
 */
export function suppressedErrors(error: unknown): readonly unknown[] {
  return [...followersOf(error)];
}

/**
 * Whether `error` is an abort, as opposed to a timeout or a fault: it is named `AbortError`, or
 * wraps one as its `cause`.
 *
 * @example
 * ```ts
 * import { isCancellation, scope } from "@corral/corral";
 * import { assert } from "@std/assert";
 *
 * assert(await scope((s) => s.cancel()).catch(isCancellation));
 * assert(!await scope((s) => s.sleep(100), { timeout: 1 }).catch(isCancellation));
 * ```
 */
export function isCancellation(error: unknown): boolean {
  return causeChain(error).some(isAbort);
}
