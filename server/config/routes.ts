import { type Call, checkAllowed, locate, parseHeaders, parseMethod } from "../calls/call.ts";
import { isName, METHODS, SAFE_METHODS, type Upstreams } from "../calls/upstream.ts";
import { quote } from "../text.ts";
import type { Field } from "./field.ts";

/** A route of the configuration. */
export interface Route {
  readonly method: string;
  /** As Hono takes it: `/profile/:id`. */
  readonly path: string;
  readonly timeout: number;
  readonly calls: readonly RouteCall[];
}

export interface RouteCall extends Omit<Call, "url" | "body"> {
  /** What follows the upstream's name: text, the name of a parameter, text, and so on. */
  readonly template: readonly string[];
  readonly isOptional: boolean;
  /** Whether it gets the client's body. */
  readonly takesBody: boolean;
}

const SEGMENT = /^(:[a-z_]\w*|(?!\.\.?$)[\p{L}\p{N}_.~@-]*)$/iu;

/** What a route must fit into. */
interface Surroundings {
  readonly upstreams: Upstreams;
  /** The gateway's own paths. */
  readonly taken: readonly string[];
  readonly maxTimeout: number;
}

/** Sorted so that `/users/me` comes before `/users/:id`, as Hono takes the first that matches. */
export function readRoutes(field: Field, surroundings: Surroundings): Route[] {
  const routes = new Map<string, Route>();
  for (const [key, entry] of field.entries()) {
    const route = readRoute(key, entry, surroundings);
    const shape = shapeOf(route.path);
    const twin = routes.get(`${shape} ${route.method}`);
    if (twin !== undefined) {
      throw entry.error(`it matches the same requests as ${quote(twin.path)}`);
    }
    if (surroundings.taken.map(shapeOf).includes(shape)) {
      throw entry.error("the gateway has this path itself");
    }
    routes.set(`${shape} ${route.method}`, route);
  }
  return [...routes.keys()].sort().map((key) => routes.get(key)!);
}

/** A path without the names of its parameters, which sort after any text. */
function shapeOf(path: string): string {
  return path.replace(/:\w+/g, "\uffff");
}

function readRoute(key: string, field: Field, { upstreams, maxTimeout }: Surroundings): Route {
  const [, verb = "", path = ""] = key.trim().match(/^(\w+)\s+(\/.*)$/) ?? [];
  const method = verb.toUpperCase();
  const segments = path.split("/");
  if (!METHODS.includes(method) || method === "HEAD" || !segments.every((it) => SEGMENT.test(it))) {
    throw field.error(
      'a route is a method and a path of words and :parameters, as "GET /users/:id"',
    );
  }
  const parameters = segments.filter((it) => it.startsWith(":")).map((it) => it.slice(1));
  if (new Set(parameters).size < parameters.length) {
    throw field.error("two parameters have one name");
  }

  const members = field.members("timeout", "calls");
  const timeout = members.timeout?.whole(1) ?? Infinity;
  if (members.timeout && timeout > maxTimeout) {
    throw members.timeout.error(`it is longer than the gateway's "timeout" of ${maxTimeout}`);
  }
  const calls = [...members.calls?.entries() ?? []].map(([name, entry], index) => {
    const call = entry.checking(() => readCall(entry, { name, index }, upstreams));
    checkPlaceholders(entry, call.template, parameters);
    for (const [header, value] of call.headers) {
      if (!parameters.some((it) => value.includes(`{${it}}`)) && !value.includes("{query.")) {
        continue;
      }
      throw entry.error(`the header ${quote(header)} cannot have a parameter`);
    }
    if (SAFE_METHODS.includes(method) && !SAFE_METHODS.includes(call.method)) {
      throw entry.error(
        `a ${method} is repeated by browsers and proxies, so it cannot call ${call.method}`,
      );
    }
    return call;
  });
  if (calls.length === 0) throw field.error('it needs "calls", as in { "user": "users/{id}" }');
  return { method, path, timeout, calls };
}

function readCall(
  field: Field,
  known: Pick<Call, "name" | "index">,
  upstreams: Upstreams,
): RouteCall {
  if (!isName(known.name)) throw field.error("a call's name has letters, digits, _, - and . only");
  const members = field.isString
    ? { call: field }
    : field.members("call", "optional", "method", "headers");
  if (members.call === undefined) throw field.error('it needs a "call", such as "users/{id}"');
  const written = members.call.string().trim();
  const { upstream, url } = locate(written, upstreams);
  const method = parseMethod(members.method?.string() ?? "GET", "method");
  const call = { ...known, upstream, method, headers: readHeaders(members.headers) };
  checkAllowed({ ...call, url }, "this call");
  return {
    ...call,
    template: written.slice(upstream.name.length).split(/\{([^{}]*)\}/),
    isOptional: members.optional?.boolean() ?? false,
    takesBody: ["POST", "PUT", "PATCH"].includes(method),
  };
}

function checkPlaceholders(
  field: Field,
  template: readonly string[],
  parameters: readonly string[],
): void {
  for (const name of template.filter((_, at) => at % 2 === 1)) {
    if (parameters.includes(name) || /^query\.[\w.-]+$/.test(name)) continue;
    throw field.error(
      `${quote(`{${name}}`)} is neither a :parameter of the route nor {query.NAME}`,
    );
  }
  const rest = template.filter((_, at) => at % 2 === 0).join("");
  if (/[{}]/.test(rest)) throw field.error("a brace has no partner");
  const misspelt = rest.split(/[/?=&]/).find((it) =>
    it[0] === ":" && parameters.includes(it.slice(1))
  );
  if (misspelt !== undefined) {
    throw field.error(`in a call, write ${misspelt} as {${misspelt.slice(1)}}`);
  }
}

export function readHeaders(field: Field | undefined): Map<string, string> {
  if (field === undefined) return new Map();
  const values = field.entries().entries().map(([name, value]) => [name, value.string()]);
  return field.checking(() => parseHeaders(Object.fromEntries(values), "this entry"));
}
