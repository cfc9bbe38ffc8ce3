import type { ScopeEnv } from "@corral/corral/hono";
import { type Context, Hono } from "hono";
import { Upstream, type UpstreamRules } from "./calls/upstream.ts";
import { badField } from "./problem.ts";
import { useRequestScope } from "./request_scope.ts";

export const DELAY_ROUTE = "/delay/:ms/:text";

const BODILESS = [204, 205, 304];

export async function delay<E extends ScopeEnv>(
  c: Context<E, typeof DELAY_ROUTE>,
): Promise<Response> {
  const { ms, text } = c.req.param();
  const status = c.req.query("status") ?? "200";
  if (!/^\d+$/.test(ms)) throw badField("ms", "a whole number of milliseconds", ms);
  if (!/^[2-5]\d\d$/.test(status)) throw badField("status", "from 200 to 599", status);

  await c.var.scope.sleep(Number(ms));
  return new Response(BODILESS.includes(Number(status)) ? null : text, {
    status: Number(status),
    headers: { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" },
  });
}

/** The built-in upstream. It takes no socket, so it still answers while the server drains. */
export function delayUpstream(rules?: UpstreamRules): Upstream {
  const app = new Hono<ScopeEnv>();
  useRequestScope(app, Infinity);
  app.all(DELAY_ROUTE, delay);
  return new Upstream(
    "delay",
    "http://gateway/delay/",
    rules,
    (url, init) => app.request(url, init),
  );
}
