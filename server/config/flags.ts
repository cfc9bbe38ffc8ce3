import { parseArgs } from "@std/cli/parse-args";
import { parseSize, SIZE } from "../limits.ts";
import { quote } from "../text.ts";
import { wholeNumber } from "./field.ts";

export const HELP =
  `A scatter-gather gateway that cancels its upstream calls when the client leaves.

Usage: deno run server [flags]

  --config FILE          upstreams, routes and limits, as JSON with comments; flags override it
  --check                checks the configuration and the flags, and exits
  --port N               the port, or PORT from the environment; 0 picks a free one (8000)
  --host HOST            the address to listen on (127.0.0.1)
  --upstream NAME=URL    lets calls reach URL as NAME/path; repeatable ("delay" is built in)
  --forward-header NAME  passes this header of the client's to upstreams; repeatable
  --timeout MS           the longest that a request may take (30000)
  --grace MS             how long a shutdown lets requests finish (10000)
  --max-requests N       answers 503 past this many requests in progress (10000)
  --memory SIZE          the budget for all bodies and replies in progress (256MiB)
  --direct               serves without the relay: faster, for use behind a proxy
  --inspect              shows the live task tree, with everybody's requests
  --help                 shows this text
`;

/** What the command line says. A flag that it leaves out is `undefined`. */
export interface Flags {
  help?: boolean;
  check?: boolean;
  inspect?: boolean;
  direct?: boolean;
  config?: string;
  host?: string;
  port?: number;
  timeout?: number;
  grace?: number;
  maxRequests?: number;
  memory?: number;
  upstreams: Map<string, string>;
  forwardHeaders?: string[];
}

const SWITCHES = ["help", "check", "inspect", "direct"] as const;
const SINGLE = ["port", "host", "timeout", "grace", "max-requests", "memory"] as const;
const REPEATED = ["config", "upstream", "forward-header"] as const;

/** The build of `@std` that development uses has no types. */
type Parsed =
  & Partial<Record<typeof SINGLE[number], string>>
  & Record<"_" | typeof REPEATED[number] | typeof SWITCHES[number], string[]>;

/** Throws an error of one line for a bad flag. */
export function parseFlags(args: string[]): Flags {
  // As a boolean, a switch would take any value but "false" for true.
  const flags = parseArgs(args.map((it) => it === "-h" ? "--help" : it), {
    string: [...SINGLE, ...REPEATED, ...SWITCHES],
    collect: [...REPEATED, ...SWITCHES],
    unknown: refuseUnknown,
  }) as unknown as Parsed;
  flags._.forEach(refuseUnknown);
  if (flags.host === "") throw new Error("Cannot use an empty --host: give an address");
  if (flags.config.length > 1 || flags.config[0] === "") throw new Error("--config takes one file");

  const isOn = (name: typeof SWITCHES[number]) =>
    read(`--${name}`, flags[name].at(-1), (text) => {
      if (text === "" && args.includes(`--${name}=`) || !["", "true", "false"].includes(text)) {
        throw new Error("it takes no value, or true or false");
      }
      return text !== "false";
    });
  const whole = (name: typeof SINGLE[number], least: number, most?: number) =>
    read(`--${name}`, flags[name], (text) => wholeNumber(text, least, most));
  return {
    help: isOn("help"),
    check: isOn("check"),
    inspect: isOn("inspect"),
    direct: isOn("direct"),
    config: flags.config[0],
    host: flags.host,
    port: whole("port", 0, 65_535),
    timeout: whole("timeout", 1),
    grace: whole("grace", 0),
    maxRequests: whole("max-requests", 1),
    memory: read("--memory", flags.memory, size),
    upstreams: parseUpstreams(flags.upstream),
    forwardHeaders: flags["forward-header"].length > 0 ? flags["forward-header"] : undefined,
  };
}

/** Parses the value of a flag or a variable, if it has one. */
export function read<T>(
  name: string,
  text: string | undefined,
  parse: (text: string) => T,
): T | undefined {
  try {
    return text === undefined ? undefined : parse(text);
  } catch (error) {
    throw new Error(`Cannot use ${shown(text!)} as ${name}: ${(error as Error).message}`);
  }
}

function size(text: string): number {
  const bytes = parseSize(text);
  if (bytes === undefined) throw new Error(`it must be ${SIZE}`);
  return bytes;
}

/** An upstream's URL in the wrong place must not reach a log. */
function shown(argument: string): string {
  return quote(argument.replace(/[^=]*(:\/\/|@).*/s, "…"));
}

function refuseUnknown(argument: string): never {
  throw new Error(`Unknown argument ${shown(argument)}: see --help`);
}

function parseUpstreams(pairs: readonly string[]): Map<string, string> {
  const upstreams = new Map<string, string>();
  for (const pair of pairs) {
    const [, name, url = ""] = pair.match(/^([^=]+)=(.*)$/) ?? [];
    if (name === undefined) throw new Error("Cannot use this --upstream: it must be NAME=URL");
    if (upstreams.has(name)) throw new Error(`The upstream ${shown(name)} is given twice`);
    upstreams.set(name, url);
  }
  return upstreams;
}
