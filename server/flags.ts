import { parseArgs } from "@std/cli/parse-args";

export const HELP =
  `A scatter-gather gateway that cancels its upstream calls when the client leaves.

Usage: deno run server [flags]

  --port N               the port, or PORT from the environment; 0 picks a free one (8000)
  --host HOST            the address to listen on (127.0.0.1)
  --upstream NAME=URL    lets calls reach URL as NAME/path; repeatable ("delay" is built in)
  --forward-header NAME  passes this header of the client's to upstreams; repeatable
  --timeout MS           the longest that a request may take (30000)
  --grace MS             how long a shutdown lets requests finish (10000)
  --max-requests N       answers 503 past this many requests in progress (10000)
  --direct               serves without the relay: faster, for use behind a proxy
  --inspect              shows the live task tree, with everybody's requests, on the page
  --help                 shows this text
`;

export interface Flags {
  help: boolean;
  inspect: boolean;
  direct: boolean;
  port: number;
  host: string;
  upstreams: Map<string, string>;
  forwardHeaders: string[];
  timeout: number;
  grace: number;
  maxRequests: number;
}

/** The build of `@std` that development uses has no types. */
type Parsed =
  & Partial<Record<"port" | "host" | "timeout" | "grace" | "max-requests", string>>
  & Record<"_" | "upstream" | "forward-header", string[]>
  & Record<"help" | "inspect" | "direct", boolean>;

/** Throws an error of one line for a bad flag. `PORT` is read only if `--port` is absent. */
export function parseFlags(args: string[], envPort: () => string | undefined): Flags {
  const flags = parseArgs(args, {
    string: ["port", "host", "upstream", "forward-header", "timeout", "grace", "max-requests"],
    boolean: ["help", "inspect", "direct"],
    collect: ["upstream", "forward-header"],
    alias: { h: "help" },
    unknown: refuseUnknown,
  }) as unknown as Parsed;
  flags._.forEach(refuseUnknown);
  if (flags.host === "") throw new Error("Cannot use an empty --host: give an address");
  return {
    help: flags.help,
    inspect: flags.inspect,
    direct: flags.direct,
    port: flags.port === undefined
      ? wholeNumber("PORT", envPort() || "8000", 0, 65_535)
      : wholeNumber("--port", flags.port, 0, 65_535),
    host: flags.host ?? "127.0.0.1",
    upstreams: parseUpstreams(flags.upstream),
    forwardHeaders: flags["forward-header"],
    timeout: wholeNumber("--timeout", flags.timeout ?? "30000", 1),
    grace: wholeNumber("--grace", flags.grace ?? "10000", 0),
    maxRequests: wholeNumber("--max-requests", flags["max-requests"] ?? "10000", 1),
  };
}

function refuseUnknown(argument: string): never {
  throw new Error(`Unknown argument ${JSON.stringify(argument)}: see --help`);
}

function wholeNumber(flag: string, text: string, least: number, most = Infinity): number {
  const value = Number(text);
  if (/^\d+$/.test(text) && value >= least && value <= most) return value;
  const range = most === Infinity ? `, ${least} or more` : ` from ${least} to ${most}`;
  throw new Error(
    `Cannot use ${JSON.stringify(text)} as ${flag}: it must be a whole number${range}`,
  );
}

function parseUpstreams(pairs: readonly string[]): Map<string, string> {
  const upstreams = new Map<string, string>();
  for (const pair of pairs) {
    const [, name, url = ""] = pair.match(/^([^=]+)=(.*)$/) ?? [];
    if (name === undefined) {
      throw new Error(`Cannot use ${JSON.stringify(pair)} as --upstream: it must be NAME=URL`);
    }
    if (upstreams.has(name)) throw new Error(`The upstream ${JSON.stringify(name)} is given twice`);
    upstreams.set(name, url);
  }
  return upstreams;
}
