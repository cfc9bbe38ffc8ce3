// Finds `Promise.all`, `race` and `any` over work that they leave running.

import { signatureOf } from "./_api.ts";
import { nameOf, valueOf } from "./_origin.ts";
import type { File, Finding } from "./_rule.ts";
import { contains, type Node } from "./_syntax.ts";

const JOINS = new Map([
  ["Promise.all", { left: "the rest running after a failure", instead: "tryJoinAll" }],
  ["Promise.any", { left: "the losers running", instead: "any" }],
  ["Promise.race", { left: "the losers running", instead: "race" }],
]);

export function* promiseJoin({ calls, scopes }: File): Iterable<Finding> {
  for (const call of calls) {
    const name = nameOf(call.callee) ?? "";
    const [join, [argument]] = [JOINS.get(name), call.arguments];
    const owner = join && scopes.ownerAt(call);
    if (!owner || !argument) continue;
    const parts = partsOf(argument);
    // What runs inside a spawned task has another owner, so a join of tasks passes.
    const startsWork = calls.some((it) =>
      parts.some((part) => contains(part, it)) && scopes.ownerAt(it) === owner &&
      (signatureOf(it)?.options !== undefined || scopes.signalsOf(it).length > 0)
    );
    if (!startsWork) continue;
    yield {
      node: call.callee,
      message: `${name} leaves ${join.left}: pass functions to Corral's ${join.instead}, ` +
        "with the signal",
    };
  }
}

/** The expressions that make the promises, seen through constants. */
function partsOf(argument: Node): Node[] {
  const list = valueOf(argument);
  if (list?.type !== "ArrayExpression") return list?.type === "CallExpression" ? [list] : [];
  // An array may have holes, whatever its type says.
  return list.elements.flatMap((element) => (element && valueOf(element)) ?? []);
}
