import { any, race, type Scope, SpawnGroup } from "@corral/corral";
import { streamBody, streamEvents } from "@corral/corral/hono";
import type { Context } from "hono";
import type { GatewayEnv } from "../observe.ts";
import type { Problem } from "../problem.ts";
import type { Call } from "./call.ts";
import type { Caller } from "./caller.ts";
import { endingOf } from "./ending.ts";
import type { Plan } from "./plan.ts";
import { CallFailed, type Result, stringifyResult } from "./result.ts";

export const NDJSON = "application/x-ndjson";
export const EVENT_STREAM = "text/event-stream";

type Write = (kind: "result" | "done", json: string) => Promise<void>;

/** Runs the plan, and answers with each result as it arrives and a last record for the whole. */
export function trickle(
  c: Context<GatewayEnv>,
  type: string,
  plan: Plan,
  caller: Caller,
): Response {
  const produce = async (write: Write, scope: Scope) => {
    const send = (result: Result) => write("result", stringifyResult(result));
    const problem = await sendResults(plan, caller, scope, send);
    const status = problem?.status ?? 200;
    c.set("streamStatus", status);
    await write("done", JSON.stringify({ done: true, ok: !problem, status, ...problem?.toJSON() }));
  };
  if (type === EVENT_STREAM) {
    return streamEvents(c, (send, scope) => produce((event, data) => send({ event, data }), scope));
  }
  c.header("content-type", NDJSON);
  c.header("x-accel-buffering", "no");
  return streamBody(c, (send, scope) => produce((_, json) => send(`${json}\n`), scope));
}

async function sendResults(
  plan: Plan,
  caller: Caller,
  { signal }: Scope,
  send: (result: Result) => Promise<void>,
): Promise<Problem | undefined> {
  const { calls, policy, limit, timeout } = plan;
  const isContest = policy === "any" || policy === "race";
  await using group = new SpawnGroup<Result>({
    signal,
    timeout,
    name: policy,
    limit: isContest ? Infinity : limit,
    policy: policy === "all" ? "failFast" : "settled",
  });
  const callById = new Map<number, Call>();
  if (isContest) spawnContest(group, plan, caller);
  else for (const call of calls) callById.set(group.spawn(caller.workFor(call)).id, call);

  let problem: Problem | undefined;
  for await (const outcome of group) {
    signal.throwIfAborted();
    if (outcome.status === "fulfilled") {
      await send(outcome.value);
    } else if (outcome.reason instanceof CallFailed) {
      await send(outcome.reason.result);
      if (policy !== "settled") problem ??= endingOf(outcome.reason).problem;
    } else if (policy === "settled" && outcome.cancelled) {
      await send(caller.timedOut(callById.get(outcome.id)!));
    } else {
      problem ??= endingOf(outcome.reason).problem;
    }
  }
  return problem;
}

/** One task runs the contest, and each failure that `any` gets past becomes a task's result. */
function spawnContest(group: SpawnGroup<Result>, plan: Plan, caller: Caller): void {
  const { calls, policy, limit, stagger } = plan;
  const works = calls.map((call) => caller.workFor(call));
  const onError = (error: unknown) => {
    if (error instanceof CallFailed) group.spawn(() => error.result);
  };
  group.spawn(({ signal }) =>
    policy === "any"
      ? any(works, { signal, limit, stagger, onError })
      : race(works, { signal, limit, stagger })
  );
}
