import type { App, ScopeEnv } from "@corral/corral/hono";
import { Hono } from "hono";
import { delay, DELAY_ROUTE, delayUpstream } from "./delay.ts";
import { CONNECTION_HEADERS } from "./gather/call.ts";
import { gather } from "./gather/route.ts";
import { Problem } from "./problem.ts";
import { useRequestScope } from "./request_scope.ts";
import { remoteUpstream } from "./upstream.ts";

const TRACE_HEADERS = ["traceparent", "tracestate"];

export interface GatewayOptions {
  /** Base URLs by name. `delay` is built in, unless it is named here. */
  upstreams: ReadonlyMap<string, string>;
  /** Milliseconds that a request may take. */
  timeout: number;
  /** The client's headers that upstreams get, beside the trace context. */
  forwardHeaders: readonly string[];
}

export function gateway(options: GatewayOptions): App {
  const upstreams = new Map([["delay", delayUpstream()]]);
  for (const [name, url] of options.upstreams) upstreams.set(name, remoteUpstream(name, url));
  options.forwardHeaders.forEach(checkForwardable);

  const app = new Hono<ScopeEnv>();
  useRequestScope(app, options.timeout);
  app.all(DELAY_ROUTE, delay);
  app.on(
    ["GET", "POST"],
    "/gather",
    gather(upstreams, [...TRACE_HEADERS, ...options.forwardHeaders]),
  );
  app.all("/gather", () => notAllowed("GET, HEAD, POST"));
  app.get("/healthz", (c) => c.text("ok\n"));
  app.all("/healthz", () => notAllowed("GET, HEAD"));
  return app;
}

function checkForwardable(name: string): void {
  if (/^[\w-]+$/.test(name) && !CONNECTION_HEADERS.test(name)) return;
  throw new TypeError(`Cannot forward the header ${JSON.stringify(name)}`);
}

function notAllowed(allow: string): Response {
  return new Problem(405, `This route takes ${allow}`).toResponse({ allow });
}
