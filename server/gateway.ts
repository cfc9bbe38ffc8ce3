import type { TaskNode } from "@corral/corral";
import { type App, inspector } from "@corral/corral/hono";
import { type Handler, Hono } from "hono";
import { delay, DELAY_ROUTE, delayUpstream } from "./delay.ts";
import { CONNECTION_HEADERS } from "./gather/call.ts";
import { gather } from "./gather/route.ts";
import { PROMETHEUS_TEXT } from "./metrics.ts";
import type { GatewayEnv, Observer } from "./observe.ts";
import { PAGE_FILES } from "./page.ts";
import { Problem } from "./problem.ts";
import { useRequestScope } from "./request_scope.ts";
import { remoteUpstream } from "./upstream.ts";

const TRACE_HEADERS = ["traceparent", "tracestate"];
const TREE_IS_OFF = new Problem(
  404,
  "The tree shows other people's requests, so it is off unless the server runs with --inspect.",
);

interface GatewayOptions {
  /** Base URLs by name. `delay` is built in, unless it is named here. */
  upstreams: ReadonlyMap<string, string>;
  /** Milliseconds that a request may take. */
  timeout: number;
  /** The client's headers that upstreams get, beside the trace context. */
  forwardHeaders: readonly string[];
  /** Whether `/tasks` shows the task tree. */
  inspect: boolean;
}

export function gateway(
  options: GatewayOptions,
  observer: Observer,
  taskTree: () => TaskNode,
): App {
  const upstreams = new Map([["delay", delayUpstream()]]);
  for (const [name, url] of options.upstreams) upstreams.set(name, remoteUpstream(name, url));
  options.forwardHeaders.forEach(checkForwardable);
  const forwarded = [...TRACE_HEADERS, ...options.forwardHeaders];
  const { metrics } = observer;

  const app = new Hono<GatewayEnv>().use(observer.middleware);
  const route = (methods: string[], path: string, handler: Handler<GatewayEnv>) =>
    app.on(methods, path, handler).all(path, () => notAllowed(methods.join(", ")));
  useRequestScope(app, options.timeout);
  app.all(DELAY_ROUTE, delay);
  route(["GET", "POST"], "/gather", gather(upstreams, forwarded, metrics));
  route(["GET"], "/healthz", (c) => c.text("ok\n"));
  route(
    ["GET"],
    "/metrics",
    (c) => c.body(metrics.render(taskTree()), 200, { "content-type": PROMETHEUS_TEXT }),
  );
  route(["GET"], "/tasks", (c) => options.inspect ? c.json(taskTree()) : TREE_IS_OFF.toResponse());
  route(["GET"], "/inspector", options.inspect ? inspector() : () => TREE_IS_OFF.toResponse());
  for (const [path, file] of Object.entries(PAGE_FILES)) route(["GET"], path, file);
  return app;
}

function checkForwardable(name: string): void {
  if (/^[\w-]+$/.test(name) && !CONNECTION_HEADERS.test(name)) return;
  throw new TypeError(`Cannot forward the header ${JSON.stringify(name)}`);
}

function notAllowed(allow: string): Response {
  return new Problem(405, `This route takes ${allow}`).toResponse({ allow });
}
