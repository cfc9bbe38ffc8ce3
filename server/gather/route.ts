import { accepts } from "@std/http/negotiation";
import type { Context, Handler } from "hono";
import type { Metrics } from "../metrics.ts";
import type { GatewayEnv } from "../observe.ts";
import { Problem } from "../problem.ts";
import type { Upstreams } from "./call.ts";
import { Caller } from "./caller.ts";
import { collect } from "./collect.ts";
import { type Plan, planFromJson, planFromQuery } from "./plan.ts";
import { readJson } from "./request_body.ts";
import { EVENT_STREAM, NDJSON, trickle } from "./trickle.ts";

/** The calls end this much before the request does, which leaves time to say how they ended. */
const ANSWER_MS = 20;

export function gather(
  upstreams: Upstreams,
  forwarded: readonly string[],
  metrics: Metrics,
): Handler<GatewayEnv> {
  return async (c) => {
    const plan = await readPlan(c, upstreams);
    const { signal, timeLeft } = c.var.scope;
    const timeout = Math.min(plan.timeout, Math.max(timeLeft - ANSWER_MS, timeLeft / 2));
    const caller = new Caller(pickHeaders(c, forwarded), metrics);
    // Every answer is UTF-8, and a parameter would keep a type from matching.
    const accept = c.req.header("accept")?.replace(/;\s*charset=[^,;]*/gi, "") ?? "*/*";
    const type = accepts(
      { headers: new Headers({ accept }) },
      "application/json",
      NDJSON,
      EVENT_STREAM,
    );
    if (type === NDJSON || type === EVENT_STREAM) {
      return trickle(c, type, { ...plan, timeout }, caller);
    }
    return await collect({ ...plan, timeout }, caller, signal);
  };
}

async function readPlan(c: Context<GatewayEnv>, upstreams: Upstreams): Promise<Plan> {
  const query = new URL(c.req.url).searchParams;
  if (c.req.method !== "POST") return planFromQuery(query, upstreams);
  if (query.size > 0) throw new Problem(400, "A POST takes its calls and options in its body");
  return planFromJson(await readJson(c.req.raw, c.var.scope.signal), upstreams);
}

function pickHeaders(c: Context, names: readonly string[]): Headers {
  const headers = new Headers();
  for (const name of names) {
    const value = c.req.header(name);
    if (value !== undefined) headers.set(name, value);
  }
  return headers;
}
