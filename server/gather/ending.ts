import type { Work } from "@corral/corral";
import type { Call } from "../calls/call.ts";
import type { Caller } from "../calls/caller.ts";
import { TIMED_OUT } from "../calls/failure.ts";
import { CallFailed, type Result } from "../calls/result.ts";
import { Problem } from "../problem.ts";
import { isTimeout } from "../request_scope.ts";
import { quote } from "../text.ts";

/** A call as a task of its own. Its name goes into traces, and so has no query. */
export function workFor(call: Call, caller: Caller): Work<Result> {
  const name = call.name.split("?", 1)[0];
  return async (scope) => await scope.spawn((task) => caller.run(call, task), { name });
}

/** How a whole fan-out ended. */
interface Ending {
  readonly results: readonly Result[];
  readonly problem?: Problem;
}

/** The ending that a join's rejection stands for. Anything else is rethrown. */
export function endingOf(error: unknown, calls: readonly Call[], caller: Caller): Ending {
  const late = () =>
    calls.filter((it) => caller.resultOf(it).failure === TIMED_OUT).map((it) => it.name);
  if (isTimeout(error)) return { results: [], problem: Problem.timedOut(error.message, late()) };
  const failures: unknown[] = error instanceof AggregateError ? error.errors : [error];
  if (!failures.every((it) => it instanceof CallFailed)) throw error;

  const { status, message, result: { call } } = failures[0]!;
  const results = failures.map(({ result }) => result);
  const lead = error instanceof AggregateError ? "Every call failed. " : "";
  const detail = `${lead}Call ${call.index}, ${quote(call.name)}, failed: ${message}`;
  if (failures.some((it) => it.status !== status)) {
    return { results, problem: new Problem(502, detail) };
  }
  const names = status === 504 ? results.map(({ call }) => call.name) : undefined;
  return { results, problem: new Problem(status, detail, names) };
}
