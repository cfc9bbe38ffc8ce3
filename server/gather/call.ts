import { badField, checkNames, Problem, quote } from "../problem.ts";
import { resolveUnder, type Upstream } from "../upstream.ts";
import { isRecord } from "./json.ts";

/** One checked request to an upstream. */
export interface Call {
  readonly index: number;
  /** As the client wrote it: `NAME/path?query`. */
  readonly name: string;
  readonly upstream: Upstream;
  readonly url: URL;
  readonly method: string;
  readonly headers: Headers;
  readonly body: string | undefined;
}

export type Upstreams = ReadonlyMap<string, Upstream>;

const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

/** Headers that say where a request goes or where it ends. */
export const CONNECTION_HEADERS =
  /^(host|connection|keep-alive|content-length|transfer-encoding|te|trailer|upgrade|expect|proxy-.*)$/i;

export function parseCall(input: unknown, index: number, upstreams: Upstreams): Call {
  const field = `calls[${index}]`;
  const fields = typeof input === "string" ? { call: input } : input;
  if (!isRecord(fields)) throw badField(field, "a string or an object", input);
  checkNames(`field of ${field}`, Object.keys(fields), ["call", "method", "headers", "body"]);
  if (typeof fields.call !== "string") throw badField(`${field}.call`, "a string", fields.call);

  const name = fields.call.trim();
  const content = fields.body ?? undefined;
  const method = parseMethod(fields.method, content !== undefined, field);
  const headers = parseHeaders(fields.headers ?? {}, field);
  const isJson = content !== undefined && typeof content !== "string";
  if (isJson && !headers.has("content-type")) headers.set("content-type", "application/json");
  const body = isJson ? JSON.stringify(content) : content as string | undefined;
  return { index, name, ...locate(name, upstreams), method, headers, body };
}

function locate(call: string, upstreams: Upstreams): { upstream: Upstream; url: URL } {
  const name = call.split(/[/?]/, 1)[0]!;
  const upstream = upstreams.get(name);
  const refuse = (reason: string) => new Problem(400, `Cannot call ${quote(call)}: ${reason}`);
  if (upstream === undefined) {
    throw refuse(`there is no upstream ${quote(name)}, only ${[...upstreams.keys()].join(", ")}`);
  }
  const url = resolveUnder(upstream.base, call.slice(name.length));
  if (url === undefined) throw refuse('".." could leave the base path of its upstream');
  return { upstream, url };
}

function parseMethod(input: unknown, hasBody: boolean, field: string): string {
  const method = typeof input === "string"
    ? input.toUpperCase()
    : input ?? (hasBody ? "POST" : "GET");
  if (typeof method !== "string" || !METHODS.includes(method)) {
    throw badField(`${field}.method`, `one of ${METHODS.join(", ")}`, input);
  }
  if (hasBody && (method === "GET" || method === "HEAD")) {
    throw new Problem(400, `Cannot send "${field}.body" with ${method}`);
  }
  return method;
}

function parseHeaders(input: unknown, field: string): Headers {
  if (!isRecord(input)) throw badField(`${field}.headers`, "an object of strings", input);
  const headers = new Headers();
  for (const [name, value] of Object.entries(input)) {
    const refuse = (reason: string) =>
      new Problem(400, `Cannot send the header ${quote(name)} of ${field}: ${reason}`);
    if (CONNECTION_HEADERS.test(name)) throw refuse("the gateway sets it");
    if (typeof value !== "string") throw refuse("its value must be a string");
    try {
      headers.append(name, value);
    } catch {
      throw refuse("it has a character that HTTP does not allow");
    }
  }
  return headers;
}
