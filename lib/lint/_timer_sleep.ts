// Finds `new Promise((resolve) => setTimeout(resolve, ms))`, which no cancellation ends.

import { nameOf, valueOf } from "./_origin.ts";
import type { File, Finding } from "./_rule.ts";
import { type Call, isFunction, type Node } from "./_syntax.ts";

export function* timerSleep({ calls, scopes }: File): Iterable<Finding> {
  for (const call of calls) {
    if (!isSleep(call) || !scopes.ownerAt(call)) continue;
    yield {
      node: call,
      message: "A cancellation does not end a sleep made of setTimeout: use the scope's sleep(ms)",
    };
  }
}

function isSleep(call: Call): boolean {
  const [executor] = call.arguments;
  if (!isFunction(executor) || nameOf(call.callee) !== "Promise") return false;
  const timer = onlyCallOf(executor);
  if (timer === undefined || nameOf(timer.callee) !== "setTimeout") return false;
  const [callback, ms] = timer.arguments;
  // With no delay it only yields to the event loop.
  if (!callback || !ms || (ms.type === "Literal" && ms.value === 0)) return false;
  const [resolve] = executor.params;
  return resolve !== undefined && valueOf(onlyCallOf(callback)?.callee ?? callback) === resolve;
}

/** The call that is the whole body of `fn`. */
function onlyCallOf(fn: Node): Call | undefined {
  if (!isFunction(fn)) return undefined;
  let body: Node | null | undefined = fn.body;
  if (body?.type === "BlockStatement" && body.body.length === 1) body = body.body[0];
  if (body?.type === "ExpressionStatement") body = body.expression;
  return body?.type === "CallExpression" ? body : undefined;
}
