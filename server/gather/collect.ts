import { any, joinAll, race, tryJoinAll } from "@corral/corral";
import type { Context } from "hono";
import { answer } from "../answer.ts";
import type { Caller } from "../calls/caller.ts";
import { CallFailed, type Result, resultJson } from "../calls/result.ts";
import type { GatewayEnv } from "../observe.ts";
import type { Problem } from "../problem.ts";
import { endingOf, workFor } from "./ending.ts";
import type { Plan } from "./plan.ts";

/** Runs the plan, and answers with all of its results at once. */
export async function collect(
  c: Context<GatewayEnv>,
  plan: Plan,
  caller: Caller,
): Promise<Response> {
  const { results, problem } = await join(plan, caller, c.var.scope.signal).then(
    (results) => ({ results, problem: undefined }),
    (error) => endingOf(error, plan.calls, caller),
  );
  const headers = problem?.headers ?? { "content-type": "application/json" };
  const head = { status: problem?.status ?? 200, headers, timeout: caller.sendTimeout };
  return answer(c, head, answerJson(results, problem));
}

async function join(plan: Plan, caller: Caller, signal: AbortSignal): Promise<Result[]> {
  const { calls, policy, limit, timeout, stagger } = plan;
  const works = calls.map((call) => workFor(call, caller));
  const options = { signal, limit, timeout, name: policy };
  switch (policy) {
    case "all":
      return await tryJoinAll(works, options);
    case "any":
      return [await any(works, { ...options, stagger })];
    case "race":
      return [await race(works, { ...options, stagger })];
    case "settled":
      for (const outcome of await joinAll(works, options)) {
        if (outcome.status === "fulfilled" || outcome.cancelled) continue;
        if (!(outcome.reason instanceof CallFailed)) throw outcome.reason;
      }
      return calls.map((call) => caller.resultOf(call));
  }
}

function* answerJson(results: readonly Result[], problem: Problem | undefined): Iterable<string> {
  yield `${problem === undefined ? "{" : `${JSON.stringify(problem).slice(0, -1)},`}"results":[`;
  for (const [index, result] of results.entries()) {
    if (index > 0) yield ",";
    yield* resultJson(result);
  }
  yield "]}";
}
