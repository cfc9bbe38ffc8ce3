import { checkFunction, checkJoinOptions, checkWork } from "./_check.ts";
import { openNode, rejectCall, tether } from "./_link.ts";
import type { Node } from "./_node.ts";
import { run } from "./_scope_handle.ts";
import { Slots } from "./_slots.ts";
import { superviseFailures } from "./_task.ts";
import type { ScopeOptions, Work } from "./types.ts";

/**
 * Runs `body` in a new scope, and settles only when the body, every child and every cleanup have
 * ended. The first failure cancels the rest and is rethrown unchanged.
 *
 * @example
 * ```ts
 * import { scope } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * const sum = await scope(async (s) => {
 *   const a = s.spawn(() => 1);
 *   const b = s.spawn((task) => task.sleep(5).then(() => 2));
 *   return await a + await b;
 * }, { timeout: 5_000 });
 * assertEquals(sum, 3);
 * ```
 */
export function scope<T>(body: Work<T>, options: ScopeOptions<T> = {}): Promise<T> {
  checkWork(body);
  checkJoinOptions(options);
  const { limit, onError, onDiscard } = options;
  if (onError !== undefined) checkFunction("onError", onError);

  const call = Promise.withResolvers<T>();
  const ended = (node: Node) => {
    if (node.status !== "fulfilled") return rejectCall(node, call, node.reason);
    tether(node, node.parent);
    call.resolve(node.value as T);
  };
  const node = openNode({ ended }, options, "linked");
  if (limit !== undefined) node.extend().slots = new Slots(limit);
  if (onDiscard !== undefined) node.extend().onDiscard = onDiscard as (value: unknown) => void;
  if (onError !== undefined) superviseFailures(node, onError);
  run(node, body);
  return call.promise;
}
