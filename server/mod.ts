/**
 * The gateway, as a program: one request in, many upstream calls out, one error policy over them,
 * and no upstream left working for a client that has gone.
 *
 * ```sh
 * deno run --allow-net --allow-env=PORT jsr:@corral/corral/server --help
 * ```
 *
 * @module
 */

import { type App, serve, type Server } from "@corral/corral/hono";
import { type Flags, HELP, parseFlags } from "./flags.ts";
import { gateway } from "./gateway.ts";
import { Observer } from "./observe.ts";
import { drainOnSignal } from "./signals.ts";
import { traceIfEnabled } from "./tracing.ts";

/** A timer may fire this much before the clock says that it is due. */
const TIMER_SLACK_MS = 2;

function start(flags: Flags): void {
  traceIfEnabled();
  const observer = new Observer();
  const server: Server = listen(
    gateway(flags, observer, () => server.taskTree()),
    flags,
    observer.shed,
  );
  drainOnSignal(() => {
    observer.graceEndsAt = performance.now() + flags.grace - TIMER_SLACK_MS;
    return server.shutdown();
  });
  announce(server.addr);
}

function listen(app: App, flags: Flags, onShed: (request: Request) => void): Server {
  const { host, port, grace, maxRequests, direct } = flags;
  try {
    return serve(app, { hostname: host, port, grace, maxRequests, direct, onShed, onListen() {} });
  } catch (error) {
    const reason = error instanceof Deno.errors.AddrInUse
      ? "the port is in use; choose another with --port"
      : (error as Error).message;
    throw new Error(`Cannot listen on ${host}:${port}: ${reason}`);
  }
}

function announce({ hostname, port }: Deno.NetAddr): void {
  const isEverywhere = hostname === "0.0.0.0" || hostname === "::";
  const host = isEverywhere ? "localhost" : hostname.includes(":") ? `[${hostname}]` : hostname;
  console.log(`Listening on http://${host}:${port}/`);
  console.log(`Try: curl 'http://${host}:${port}/gather?call=delay/300/a&call=delay/200/b'`);
}

if (import.meta.main) {
  try {
    const flags = parseFlags(Deno.args, () => Deno.env.get("PORT"));
    if (flags.help) console.log(HELP);
    else start(flags);
  } catch (error) {
    console.error("%s", (error as Error).message);
    Deno.exit(1);
  }
}
