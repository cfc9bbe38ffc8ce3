// Finds a call that takes a signal, and is not given the one in reach.

import { calleeOf, mayHaveEarlierSignal, signatureOf } from "./_api.ts";
import { addOption, addSignalParameter } from "./_edits.ts";
import { declaredTypeOf, nameOf, valueOf } from "./_origin.ts";
import type { File, Finding } from "./_rule.ts";
import type { Owner } from "./_scopes.ts";
import {
  ancestorsOf,
  annotationOf,
  type Call,
  contains,
  isCall,
  keyOf,
  mayHaveOption,
  methodOf,
  type Node,
  parentOf,
} from "./_syntax.ts";

const NAME_OF_URL = /(url|uri|href|endpoint)$/i;

export function* missingSignal({ text, calls, scopes }: File): Iterable<Finding> {
  for (const call of calls) {
    const index = signatureOf(call)?.options;
    if (index === undefined || call.arguments.length < index) continue;
    if (mayHaveOption(call, index, "signal") || mayHaveEarlierSignal(call)) continue;
    if (needsNoSignal(call, text)) continue;
    const owner = scopes.ownerAt(call);
    const mayReplaceSignal = calleeOf(call) === "fetch" && !isUrl(call.arguments[0]!);
    if (!owner || (mayReplaceSignal && !isNamedAsUrl(call.arguments[0]!))) continue;

    const signal = scopes.signalAt(call, owner);
    const option = signal === undefined || signal === "signal" ? "signal" : `signal: ${signal}`;
    const remedy = signal
      ? `pass { ${option} }`
      : "take { signal } from this work's scope, and pass it";
    const isUnsafe = mayReplaceSignal || mayFollowCancellation(call, owner, calls);
    const edit = isUnsafe ? undefined : addOption(call, index, option, text);
    yield {
      node: call,
      message: `A cancellation does not reach ${labelOf(call)}: ${remedy}`,
      edit: signal ? edit : edit && addSignalParameter(owner, edit, text),
    };
  }
}

/** Whether the call never waits, or its promise is kept for other callers. */
function needsNoSignal(call: Call, text: string): boolean {
  if (keyOf(parentOf(call)!) === "outputSync") return true;
  if (calleeOf(call) === "corral.select" && /\.idle\b/.test(text.slice(...call.range))) return true;
  return ancestorsOf(call).some((it) =>
    it.type === "AssignmentExpression" && (it.operator === "??=" || it.operator === "||=")
  );
}

/** Whether earlier code waits for the cancellation or gets past it. A signal would undo that. */
function mayFollowCancellation(call: Call, { fn }: Owner, calls: Call[]): boolean {
  return calls.some((earlier) => {
    if (!contains(fn, earlier) || earlier.range[1] > call.range[0]) return false;
    const name = methodOf(earlier)?.name;
    const [first, second] = earlier.arguments;
    if (name === "addEventListener") return first?.type === "Literal" && first.value === "abort";
    return name === "catch" || name === "then" && second !== undefined;
  });
}

function labelOf(call: Call): string {
  return `${calleeOf(call)!.replace(/^(corral|std)\.(\w+#)?/, "")}()`;
}

/** Whether `input` is surely no `Request`, whose own signal the option would replace. */
function isUrl(input: Node): boolean {
  const value = valueOf(input);
  if (value === undefined) return false;
  if (["Literal", "TemplateLiteral", "BinaryExpression"].includes(value.type)) return true;
  if (isCall(value)) return ["URL", "String"].includes(nameOf(value.callee) ?? "");
  return annotationOf(value)?.type === "TSStringKeyword" || declaredTypeOf(value) === "URL";
}

/** A name is reason enough for a report, though not for a fix. A type or a value overrules it. */
function isNamedAsUrl(input: Node): boolean {
  const value = valueOf(input);
  if (value && (value.type === "NewExpression" || annotationOf(value))) return false;
  return NAME_OF_URL.test(input.type === "Identifier" ? input.name : keyOf(input) ?? "");
}
