import { any, joinAll, race, tryJoinAll } from "@corral/corral";
import { PROBLEM_JSON } from "../problem.ts";
import type { Caller } from "./caller.ts";
import { endingOf } from "./ending.ts";
import { stringifyWith } from "./json.ts";
import type { Plan } from "./plan.ts";
import { CallFailed, type Result, stringifyResult } from "./result.ts";

/** Runs the plan, and answers with all of its results at once. */
export async function collect(plan: Plan, caller: Caller, signal: AbortSignal): Promise<Response> {
  const { results, problem } = await join(plan, caller, signal)
    .then((results) => ({ results, problem: undefined }), endingOf);
  const list = `[${results.map(stringifyResult).join(",")}]`;
  return new Response(stringifyWith(problem ?? {}, "results", list), {
    status: problem?.status ?? 200,
    headers: { "content-type": problem === undefined ? "application/json" : PROBLEM_JSON },
  });
}

async function join(plan: Plan, caller: Caller, signal: AbortSignal): Promise<Result[]> {
  const { calls, policy, limit, timeout, stagger } = plan;
  const works = calls.map((call) => caller.workFor(call));
  const options = { signal, limit, timeout, name: policy };
  switch (policy) {
    case "all":
      return await tryJoinAll(works, options);
    case "any":
      return [await any(works, { ...options, stagger })];
    case "race":
      return [await race(works, { ...options, stagger })];
    case "settled":
      return (await joinAll(works, options)).map((outcome, index) => {
        if (outcome.status === "fulfilled") return outcome.value;
        if (outcome.cancelled) return caller.timedOut(calls[index]!);
        if (outcome.reason instanceof CallFailed) return outcome.reason.result;
        throw outcome.reason;
      });
  }
}
