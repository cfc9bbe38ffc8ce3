// A call reaches its upstream exactly as it was written, or is refused here.

import { MAX_CALL_HEADERS, MAX_CALL_LENGTH } from "../limits.ts";
import { badField, Problem } from "../problem.ts";
import { isRecord, quote } from "../text.ts";
import { METHODS, type Upstream, type Upstreams } from "./upstream.ts";

/** One checked request to an upstream. */
export interface Call {
  readonly index: number;
  /** What the client knows it by: `NAME/path?query`, or its key in a route. */
  readonly name: string;
  readonly upstream: Upstream;
  readonly url: string;
  readonly method: string;
  /** By lower-case name. */
  readonly headers: ReadonlyMap<string, string>;
  readonly body?: string | Uint8Array<ArrayBuffer> | undefined;
}

/** Headers that say where a request goes or where it ends. */
const CONNECTION_HEADERS =
  /^(host|connection|keep-alive|content-length|transfer-encoding|te|trailer|upgrade|expect|proxy-.*)$/i;
/** Many servers take these in place of the method. */
const METHOD_OVERRIDE = /^x-(http-method|http-method-override|method-override)$/;

/** The upstream and the URL of `NAME/path?query`. */
export function locate(call: string, upstreams: Upstreams): Pick<Call, "upstream" | "url"> {
  const name = call.split(/[/?]/, 1)[0]!;
  const upstream = upstreams.get(name);
  const refuse = (reason: string) => new Problem(400, `Cannot call ${quote(call)}: ${reason}`);
  if (upstream === undefined) {
    throw refuse(`there is no upstream ${quote(name)}, only ${[...upstreams.keys()].join(", ")}`);
  }
  const rest = call.slice(name.length);
  const fault = faultIn(rest);
  if (fault !== undefined) throw refuse(fault);
  return { upstream, url: upstream.base + rest };
}

/** Why the part of a call after the upstream's name cannot be sent, if it cannot. */
export function faultIn(rest: string): string | undefined {
  if (!rest.isWellFormed()) return "it has half of a surrogate pair";
  const length = encodeURI(rest).replaceAll("%25", "%").length;
  if (length > MAX_CALL_LENGTH) return `it is longer than the limit of ${MAX_CALL_LENGTH} bytes`;
  const path = rest.split("?", 1)[0]!;
  if (climbs(path)) return '".." could leave the base path of its upstream';
  // These are all that the URL parser drops or replaces. The rest it only percent-encodes.
  if (/\/(\.|%2e)(\/|$)/i.test(path)) return 'the segment "." would be dropped';
  const lost = (rest.match(/[#\t\n\r]|[\0- ]$/) ?? path.match(/\\/))?.[0];
  if (lost !== undefined) {
    return `${quote(lost)} would be lost: write it as ${encodeURIComponent(lost)}`;
  }
}

/** Servers differ in what they take for `..`: some decode first, or twice, or drop a `;suffix`. */
function climbs(path: string): boolean {
  const decoded = path.replace(
    /%(?:25)*([0-9a-f]{2})/gi,
    (_, hex: string) => String.fromCharCode(parseInt(hex, 16)),
  );
  return /(^|[/\\])\.\.([/\\;?#]|$)/.test(decoded.replace(/[\0- ]/g, ""));
}

export function parseMethod(input: unknown, field: string): string {
  const method = typeof input === "string" ? input.toUpperCase() : "";
  if (METHODS.includes(method)) return method;
  throw badField(field, `one of ${METHODS.join(", ")}`, input);
}

export function isForwardable(name: string): boolean {
  return /^[\w!#$%&'*+.^`|~-]+$/.test(name) && !CONNECTION_HEADERS.test(name);
}

/** Its errors never show a value, which may be a credential. */
export function parseHeaders(input: unknown, field: string): Map<string, string> {
  if (!isRecord(input)) {
    throw new Problem(400, `The headers of ${field} must be an object of strings`);
  }
  const names = Object.keys(input);
  if (names.length > MAX_CALL_HEADERS) {
    throw new Problem(413, `${field} has more than the limit of ${MAX_CALL_HEADERS} headers`);
  }
  const headers = new Map<string, string>();
  for (const name of names) {
    const value = input[name];
    const refuse = (reason: string) =>
      new Problem(400, `Cannot send the header ${quote(name)} of ${field}: ${reason}`);
    if (CONNECTION_HEADERS.test(name)) throw refuse("the gateway sets it");
    if (typeof value !== "string") throw refuse("its value must be a string");
    if (!isForwardable(name) || /[^\t -~\x80-\xff]/.test(value)) {
      throw refuse("it has a character that HTTP does not allow");
    }
    if (/^[\t ]|[\t ]$/.test(value)) throw refuse("the space around its value would be lost");
    if (headers.has(name.toLowerCase())) throw refuse("it is given twice");
    headers.set(name.toLowerCase(), value);
  }
  return headers;
}

/** Refuses what the operator has not allowed the call's upstream to get. */
export function checkAllowed({ upstream, method, headers }: Call, field: string): void {
  const refuse = (what: string, reason: string) =>
    new Problem(
      403,
      `Cannot send ${what} in ${field}: the upstream ${quote(upstream.name)} ${reason}`,
    );
  const takes = `takes only ${upstream.methods.join(", ")}`;
  if (!upstream.methods.includes(method)) throw refuse(method, takes);
  for (const [name, value] of headers) {
    const what = `the header ${quote(name)}`;
    if (upstream.headers.has(name)) throw refuse(what, "has its own");
    const isLimited = upstream.methods.length < METHODS.length;
    if (isLimited && METHOD_OVERRIDE.test(name) && !upstream.methods.includes(value)) {
      throw refuse(what, takes);
    }
  }
}
