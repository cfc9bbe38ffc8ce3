// What `scoped()` must do to Hono's context that Hono has no call for.

import type { Context } from "hono";
import { ignore, isObject } from "../base/_values.ts";
import { isBuffered } from "../base/_deno.ts";

/** Headers that describe a response, as opposed to those of CORS, tracing and the like. */
const OF_THE_OLD_RESPONSE =
  /^(content-(?!security)|(etag|last-modified|cache-control|expires|location|transfer-encoding)$)/;

export function cancelBody(response: Response): void {
  if (!isBuffered(response)) response.body?.cancel().catch(ignore);
}

/** Sets the response without the copying of old headers that assigning `c.res` does. */
export function setResponse(c: Context, response: Response): void {
  c.res = undefined;
  c.res = response;
}

/** Replaces the response so far, keeping only the headers that other middleware has added. */
export function replaceResponse(c: Context, status: number, text: string | null): void {
  const headers = [...c.res.headers].filter(([name]) => !OF_THE_OLD_RESPONSE.test(name));
  cancelBody(c.res);
  setResponse(c, new Response(text, { status, headers }));
}

/**
 * Keeps Hono's default error handler from logging echoes. It sees a handler's error before any
 * middleware does, just after `c.error` is set, and spares those that have a `getResponse`.
 */
export function quietEchoes(c: Context, isEcho: (error: Error) => boolean): void {
  let { error } = c;
  Object.defineProperty(c, "error", {
    configurable: true,
    enumerable: true,
    get: () => error,
    set(value: Error | undefined) {
      error = value;
      if (!isObject(value) || "getResponse" in value || !isEcho(value)) return;
      Reflect.defineProperty(value, "getResponse", { value: unavailable, configurable: true });
    },
  });
}

function unavailable(): Response {
  return new Response(null, { status: 503 });
}

/** Hono shows a handler's result only to a context that is not finalized. */
export function cancelLateResponses(c: Context): void {
  Object.defineProperty(c, "finalized", { configurable: true, get: () => false, set: ignore });
  const { status } = c.res;
  Object.defineProperty(c, "res", {
    configurable: true,
    get: () => new Response(null, { status }),
    // Middleware that returns `next()` makes Hono assign the context itself.
    set: (late: unknown) => late instanceof Response && cancelBody(late),
  });
}

/** Hono 5 forgets the handler's path parameters once it has returned, and a producer runs on. */
export function keepParams({ req }: Context): void {
  const { param, routeIndex } = req;
  const paramsAt = (index: number) => {
    req.routeIndex = index;
    return Reflect.apply(param, req, []) as Record<string, string>;
  };
  req.param = ((name?: string) => {
    const current = req.routeIndex;
    const [handlers, own] = [paramsAt(routeIndex), paramsAt(current)];
    // Outer middleware still gets the parameters of its own route.
    return name === undefined ? { ...handlers, ...own } : own[name] ?? handlers[name];
  }) as typeof param;
}
