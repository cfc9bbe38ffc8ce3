import type { Context } from "hono";
import type { Owner } from "../core/mod.ts";
import type { Latecomers } from "./_latecomers.ts";

/** A client's connection, as far as something other than `Deno.serve` can see it. */
export interface Client {
  readonly remoteAddr: Deno.NetAddr;
  readonly hasLeft: boolean;
  /** Each is called when the client leaves. */
  readonly onLeave: Set<() => void>;
  /** Whether a request can be dropped while the connection stays, as in HTTP/2. */
  readonly mayMultiplex: boolean;
  /** Requests in progress, and WebSockets. A connection with none is idle. */
  uses: number;
}

/** What `serve` tells `scoped()` about one request. */
export interface Visit {
  readonly owner: Owner;
  readonly info: Deno.ServeHandlerInfo;
  readonly client: Client | undefined;
  /** Set until the app first waits, since until then it cannot have heard of a disconnect. */
  latecomers: Latecomers | undefined;
}

export const VISIT: unique symbol = Symbol("Corral visit");

export type Visited = { [VISIT]?: Visit };

/** It rides on both, since an app may be given another `env`, and middleware another request. */
export function visitOf(c: Context): Visit | undefined {
  return (c.env as Visited | undefined)?.[VISIT] ?? (c.req.raw as Visited)[VISIT];
}
