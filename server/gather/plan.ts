import { MAX_CALLS } from "../limits.ts";
import { badField, checkNames, Problem } from "../problem.ts";
import { type Call, parseCall, type Upstreams } from "./call.ts";
import { isRecord } from "./json.ts";

const POLICIES = ["all", "settled", "any", "race"] as const;
const OPTIONS = ["policy", "limit", "timeout", "stagger"] as const;

export type Policy = typeof POLICIES[number];

/** A checked request to `/gather`. */
export interface Plan {
  readonly calls: readonly Call[];
  readonly policy: Policy;
  readonly limit: number;
  readonly timeout: number;
  readonly stagger: number;
}

export function planFromQuery(query: URLSearchParams, upstreams: Upstreams): Plan {
  checkNames("parameter", query.keys(), ["call", ...OPTIONS]);
  const input: Record<string, unknown> = { calls: query.getAll("call") };
  for (const name of OPTIONS) {
    const [value, ...others] = query.getAll(name);
    if (others.length > 0) throw new Problem(400, `Cannot use "${name}" more than once`);
    input[name] = value;
  }
  return planFromJson(input, upstreams);
}

export function planFromJson(input: unknown, upstreams: Upstreams): Plan {
  if (!isRecord(input)) throw badField("body", 'an object, as in { "calls": [...] }', input);
  checkNames("field", Object.keys(input), ["calls", ...OPTIONS]);
  const policy = POLICIES.find((name) => name === (input.policy ?? "all"));
  if (policy === undefined) throw badField("policy", `one of ${POLICIES.join(", ")}`, input.policy);
  const stagger = wholeNumber(input, "stagger", 0) ?? 0;
  if (stagger > 0 && policy !== "any" && policy !== "race") {
    throw new Problem(400, `Cannot use "stagger" with the policy ${policy}: use any or race`);
  }
  return {
    calls: parseCalls(input.calls ?? [], upstreams),
    policy,
    limit: wholeNumber(input, "limit", 1) ?? Infinity,
    timeout: wholeNumber(input, "timeout", 0) ?? Infinity,
    stagger,
  };
}

function parseCalls(calls: unknown, upstreams: Upstreams): Call[] {
  if (!Array.isArray(calls)) throw badField("calls", "a list", calls);
  if (calls.length === 0) {
    throw new Problem(400, "There are no calls: give one or more, such as delay/300/a");
  }
  if (calls.length > MAX_CALLS) {
    throw new Problem(413, `There are ${calls.length} calls, and the limit is ${MAX_CALLS}`);
  }
  return calls.map((call, index) => parseCall(call, index, upstreams));
}

function wholeNumber(
  input: Record<string, unknown>,
  name: string,
  least: number,
): number | undefined {
  const given = input[name] ?? undefined;
  if (given === undefined) return undefined;
  const value = typeof given === "string" && /^\d+$/.test(given) ? Number(given) : given;
  if (typeof value === "number" && Number.isInteger(value) && value >= least) return value;
  throw badField(name, `a whole number, ${least} or more`, given);
}
