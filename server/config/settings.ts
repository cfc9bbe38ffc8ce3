import { isForwardable, parseMethod } from "../calls/call.ts";
import { Upstream, type UpstreamRules, type Upstreams } from "../calls/upstream.ts";
import { DELAY_ROUTE, delayUpstream } from "../delay.ts";
import { type Limits, limitsFrom } from "../limits.ts";
import { PAGE_FILES } from "../page.ts";
import { quote } from "../text.ts";
import { Field, wholeNumber } from "./field.ts";
import { type Flags, read } from "./flags.ts";
import { readHeaders, readRoutes, type Route } from "./routes.ts";

/** The flags over the configuration file over the defaults, all checked. */
export interface Settings {
  readonly host: string;
  readonly port: number;
  readonly direct: boolean;
  readonly grace: number;
  readonly maxRequests: number;
  /** Whether `/healthz` is 200, and not 503, past `maxRequests`. */
  readonly healthyWhenBusy: boolean;
  readonly inspect: boolean;
  /** Whether `/gather`, `/delay` and the page are served. */
  readonly gather: boolean;
  /** Milliseconds that a request may take. */
  readonly timeout: number;
  /** The client's headers that upstreams get, in lower case. */
  readonly forwardHeaders: readonly string[];
  readonly limits: Limits;
  readonly upstreams: Upstreams;
  readonly routes: readonly Route[];
}

const NAMES = [
  ...["upstreams", "routes", "gather", "limits", "timeout", "forwardHeaders", "host", "port"],
  ...["direct", "grace", "maxRequests", "healthyWhenBusy", "inspect"],
] as const;
const TRACE_HEADERS = ["traceparent", "tracestate"];
const OWN_PATHS = ["/healthz", "/metrics", "/tasks", "/inspector"];
const GATHER_PATHS = ["/gather", DELAY_ROUTE, ...Object.keys(PAGE_FILES)];

/** Throws an error of one line for any mistake. */
export function loadSettings(flags: Flags): Settings {
  const file = flags.config === undefined ? {} : Field.read(flags.config).members(...NAMES);
  // What a flag overrides is still read, so that a mistake in it does not lie in wait.
  const given = {
    host: file.host?.string(),
    port: file.port?.whole(0, 65_535),
    direct: file.direct?.boolean(),
    grace: file.grace?.whole(0),
    maxRequests: file.maxRequests?.whole(1),
    inspect: file.inspect?.boolean(),
    timeout: file.timeout?.whole(1),
    forwardHeaders: file.forwardHeaders?.list().map((it) =>
      it.checking(() => forwardable(it.string()))
    ),
  };
  if (/^$|^[^:]*:[^:]*$|\//.test(given.host ?? "unset")) {
    throw file.host!.error("it must be an address, with no port");
  }
  const gather = file.gather?.boolean() ?? true;
  const timeout = flags.timeout ?? given.timeout ?? 30_000;
  const upstreams = readUpstreams(file.upstreams, flags.upstreams);
  const taken = gather ? [...OWN_PATHS, ...GATHER_PATHS] : OWN_PATHS;
  const maxTimeout = flags.timeout === undefined ? timeout : Infinity;
  const forwarded = flags.forwardHeaders?.map(forwardable) ?? given.forwardHeaders ?? [];
  return {
    host: flags.host ?? given.host ?? "127.0.0.1",
    port: flags.port ?? given.port ?? portFromEnvironment() ?? 8000,
    direct: flags.direct ?? given.direct ?? false,
    grace: flags.grace ?? given.grace ?? 10_000,
    maxRequests: flags.maxRequests ?? given.maxRequests ?? 10_000,
    healthyWhenBusy: file.healthyWhenBusy?.boolean() ?? flags.config !== undefined,
    inspect: flags.inspect ?? given.inspect ?? false,
    gather,
    timeout,
    forwardHeaders: [...TRACE_HEADERS, ...forwarded],
    limits: readLimits(file.limits, flags.memory),
    upstreams,
    routes: file.routes ? readRoutes(file.routes, { upstreams, taken, maxTimeout }) : [],
  };
}

function portFromEnvironment(): number | undefined {
  return read("PORT", Deno.env.get("PORT") || undefined, (text) => wholeNumber(text, 0, 65_535));
}

function forwardable(name: string): string {
  if (isForwardable(name)) return name.toLowerCase();
  throw new Error(`Cannot forward the header ${quote(name.replace(/:.*/s, ": …"))}`);
}

function readLimits(field: Field | undefined, memoryFlag: number | undefined): Limits {
  if (field === undefined) return limitsFrom({ memory: memoryFlag });
  const given = field.members("memory", "body", "reply", "replies", "calls", "sendTimeout");
  const memory = given.memory?.size();
  const limits = {
    memory: memoryFlag ?? memory,
    body: given.body?.size(),
    reply: given.reply?.size(),
    replies: given.replies?.size(),
    calls: given.calls?.whole(1),
    sendTimeout: given.sendTimeout?.whole(1),
  };
  return field.checking(() => limitsFrom(limits));
}

/** A flag gives an upstream of the file another address, and leaves its rules. */
function readUpstreams(field: Field | undefined, addresses: Flags["upstreams"]): Upstreams {
  const upstreams = new Map([["delay", delayUpstream()]]);
  const entries = field?.entries() ?? new Map<string, Field>();
  for (const [name, entry] of entries) {
    const members = entry.isString
      ? { url: entry }
      : entry.members("url", "methods", "timeout", "limit", "headers");
    const address = addresses.get(name) ?? members.url?.string();
    const rules: UpstreamRules = {
      methods: members.methods?.list().map((it) =>
        it.checking(() => parseMethod(it.string(), "method"))
      ),
      timeout: members.timeout?.whole(1),
      limit: members.limit?.whole(1),
      headers: readHeaders(members.headers),
    };
    if (rules.methods?.length === 0) throw members.methods!.error("it must name a method");
    if (address === undefined && name !== "delay") throw entry.error('it needs a "url"');
    const make = () =>
      address === undefined ? delayUpstream(rules) : new Upstream(name, address, rules);
    upstreams.set(name, (members.url ?? entry).checking(make));
  }
  for (const [name, address] of addresses) {
    if (!entries.has(name)) upstreams.set(name, new Upstream(name, address));
  }
  return upstreams;
}
