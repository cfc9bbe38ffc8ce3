// Hono's types under local names, since `deno doc --lint` takes a type from npm for a private one.

import type * as hono from "hono";

/** @internal */
export type SocketResponse = hono.TypedResponse<null, 101, "ws">;

/** @internal */
export type Context = hono.Context;

/** @internal */
export type MiddlewareHandler<E extends hono.Env> = hono.MiddlewareHandler<E>;
