import {
  badValue,
  checkCount,
  checkDuration,
  checkFunction,
  checkOptions,
  checkSignal,
  checkType,
} from "../base/_check.ts";
import { cancellerIn, openRoot, treeOf } from "../core/mod.ts";
import { Admission } from "./_admission.ts";
import { cutOffIdleClients } from "./_idle.ts";
import { shutDown } from "./_shutdown.ts";
import { Transport } from "./_transport.ts";
import type { App, ServeOptions, Server } from "./types.ts";

/**
 * Serves `app` as `Deno.serve` does, but reports every disconnect to `scoped()`, owns the requests'
 * scopes, and shuts down in stages. Unless `direct` is set, it needs net access to `127.0.0.1`.
 *
 * @example
 * ```ts
 * import { scoped, serve } from "@corral/corral/hono";
 * import { assertEquals } from "@std/assert";
 * import { Hono } from "hono";
 *
 * const app = new Hono().use(scoped()).get("/", (c) => c.text("hello"));
 * await using server = serve(app, { hostname: "127.0.0.1", port: 0 });
 *
 * const response = await fetch(`http://127.0.0.1:${server.addr.port}/`);
 * assertEquals(await response.text(), "hello");
 * ```
 */
export function serve(app: App, options: ServeOptions = {}): Server {
  check(app, options);
  const { grace = 10_000, idleTimeout = 75_000, signal } = options;
  const rootEnded = Promise.withResolvers<void>();
  const root = openRoot({ ended: () => rootEnded.resolve() }, "server");
  const admission = new Admission(app, root, options);
  const transport = new Transport(admission, options);
  const stopIdleChecks = cutOffIdleClients(root, transport.relay, idleTimeout);

  const stopping = Promise.withResolvers<void>();
  const stopListening = cancellerIn({ signal })?.onCancel(() => shutdown());
  let isStopping = false;
  function shutdown(): Promise<void> {
    if (isStopping) return stopping.promise;
    isStopping = true;
    stopListening?.();
    const parts = { admission, transport, root, rootEnded: rootEnded.promise };
    stopping.resolve(shutDown(parts, grace).finally(stopIdleChecks));
    return stopping.promise;
  }

  const { addr } = transport;
  if (options.onListen === undefined) announce(addr, options.cert !== undefined);
  else options.onListen(addr);
  if (signal?.aborted) shutdown();
  return {
    addr,
    finished: stopping.promise,
    shutdown,
    taskTree: () => treeOf(root),
    [Symbol.asyncDispose]: shutdown,
  };
}

function check(app: App, options: ServeOptions): void {
  if (typeof app?.fetch !== "function") throw new TypeError(badValue("app", "a Hono app", app));
  checkOptions(options);
  const { port = 0, grace = 0, maxRequests = 1, idleTimeout = 1, onListen, onShed } = options;
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    throw new RangeError(badValue("port", "an integer from 0 to 65535", port));
  }
  checkDuration("grace", grace);
  checkCount("maxRequests", maxRequests, 1);
  checkCount("idleTimeout", idleTimeout, 1);
  checkSignal(options.signal);
  checkType("hostname", options.hostname, "string");
  checkType("direct", options.direct, "boolean");
  if (onListen !== undefined) checkFunction("onListen", onListen);
  if (onShed !== undefined) checkFunction("onShed", onShed);
}

function announce({ hostname, port }: Deno.NetAddr, isTls: boolean): void {
  const host = hostname.includes(":") ? `[${hostname}]` : hostname;
  console.error(`Listening on ${isTls ? "https" : "http"}://${host}:${port}/`);
}
