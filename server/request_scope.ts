import { scoped, type ScopeEnv } from "@corral/corral/hono";
import type { Context, Hono } from "hono";
import { Problem } from "./problem.ts";
import { oneLine } from "./text.ts";

/** Carries the milliseconds left, from a client to the gateway and from there to upstreams. */
export const DEADLINE_HEADER = "x-request-timeout-ms";

const STOPPED: Record<number, string> = {
  499: "The client has left",
  503: "The server is shutting down",
  504: "The request's deadline has passed",
};

export function isTimeout(error: unknown): error is DOMException {
  return error instanceof DOMException && error.name === "TimeoutError";
}

/** Gives each request to `app` a scope, and makes every error a problem. */
export function useRequestScope<E extends ScopeEnv>(app: Hono<E>, timeout: number): void {
  app.use(async (c, next) => {
    await next();
    const detail = c.error === undefined && c.get("scope").cancelled && STOPPED[c.res.status];
    if (!detail) return;
    const response = new Problem(c.res.status, detail).toResponse();
    // Otherwise Hono copies the old headers over the new.
    c.res = undefined;
    c.res = response;
  });
  app.use(scoped({ timeout, deadlineHeader: DEADLINE_HEADER }));
  app.onError(answerError);
  app.notFound((c) => new Problem(404, `There is no route ${c.req.path}`).toResponse());
}

function answerError<E extends ScopeEnv>(error: Error, c: Context<E>): Response {
  if (error instanceof Problem) return error.toResponse();
  if (!c.var.scope.cancelled) console.error("%s", oneLine(error.stack ?? error.message));
  return new Problem(500, "The gateway has failed").toResponse();
}
