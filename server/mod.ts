/**
 * The gateway, as a program: one request in, many upstream calls out, one error policy over them,
 * and no upstream left working for a client that has gone.
 *
 * ```sh
 * deno run --allow-net --allow-env=PORT jsr:@corral/corral/server --upstream users=http://localhost:3000
 * ```
 *
 * @module
 */

import { serve } from "@corral/corral/hono";
import { type Flags, HELP, parseFlags } from "./flags.ts";
import { gateway } from "./gateway.ts";

function start(flags: Flags): void {
  const { host, port, grace, maxRequests } = flags;
  const app = gateway(flags);
  try {
    serve(app, { hostname: host, port, grace, maxRequests, onListen: announce });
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
