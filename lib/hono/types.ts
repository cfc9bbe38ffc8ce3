import type { Context } from "./_hono_types.ts";
import type { Scope, TaskNode } from "../core/mod.ts";

/** The Hono environment of an app that uses `scoped()`: `c.var.scope` is the request's scope. */
export interface ScopeEnv {
  /** Hono's per-request variables. */
  Variables: { scope: Scope };
}

/** Options of `scoped()`. */
export interface ScopedOptions {
  /** Milliseconds for the handler to return, and again for children left after the response. */
  timeout?: number;
  /** `"finish"` is for handlers that must not stop halfway. The default is `"cancel"`. */
  onDisconnect?: "cancel" | "finish";
  /** A header in which a client gives milliseconds. It can only shorten the timeout. */
  deadlineHeader?: string;
  /** Gets the failures that come too late for the response. The default is the console. */
  onError?: (error: unknown, c: Context) => void;
}

/** What `serve` serves: a Hono app, or anything with such a `fetch`. */
export interface App {
  /** Answers one request. `env` has the `remoteAddr` and `completed` of `Deno.serve`. */
  fetch(request: Request, env: Deno.ServeHandlerInfo<Deno.NetAddr>): Response | Promise<Response>;
}

/** Options of `serve`. */
export interface ServeOptions {
  /** The default is 8000, and 0 picks a free one. */
  port?: number;
  /** The default is `"0.0.0.0"`. */
  hostname?: string;
  /** A PEM certificate chain. With `key` it turns TLS on. */
  cert?: string;
  /** The PEM private key of `cert`. */
  key?: string;
  /** Starts the shutdown when it aborts. */
  signal?: AbortSignal;
  /** Called once the server listens, in place of printing the address. */
  onListen?: (addr: Deno.NetAddr) => void;
  /** Milliseconds that a shutdown lets requests finish. The default is 10,000. */
  grace?: number;
  /** How many requests may be in progress. Any more get 503 with `Retry-After`. */
  maxRequests?: number;
  /** Hears of each request that is refused with 503, which the app never sees. */
  onShed?: (request: Request) => void;
  /** Milliseconds until a client that sends no request, or reads nothing, is cut off: 75,000. */
  idleTimeout?: number;
  /** Uses `Deno.serve` alone: faster, but blind to the disconnect of most HTTP/1.1 POSTs. */
  direct?: boolean;
}

/** A running server. Disposing it shuts it down. */
export interface Server extends AsyncDisposable {
  /** Where it listens. */
  readonly addr: Deno.NetAddr;
  /** Resolves once it has shut down. */
  readonly finished: Promise<void>;
  /** Refuses new work, lets the rest finish for `grace`, cancels it, and names what is stuck. */
  shutdown(): Promise<void>;
  /** Every request that is in progress, with all of its tasks. */
  taskTree(): TaskNode;
}

/**
 * Writes a response. `send` resolves when the client is ready for more, and rejects once cancelled.
 */
export type Producer<T> = (send: (value: T) => Promise<void>, scope: Scope) => unknown;

/** One server-sent event. */
export interface ServerEvent {
  /** Any text, line breaks too. */
  data: string;
  /** Its type. The client's default is `"message"`. */
  event?: string;
  /** What a client that reconnects sends as `Last-Event-ID`. */
  id?: string | number;
  /** Milliseconds that the client waits before it reconnects. */
  retry?: number;
}

/** Options of `streamEvents`. */
export interface EventsOptions {
  /** Milliseconds between keep-alive comments. The default is 15,000, and `Infinity` sends none. */
  keepAlive?: number;
}

/** An open WebSocket. Iterating it gives the client's messages, until it closes. */
export interface Socket extends AsyncIterable<string | Uint8Array> {
  /** Resolves when the client is ready for more, and rejects once the session is cancelled. */
  send(message: string | Uint8Array): Promise<void>;
  /** Closes it with a code of the session's choice. The default is 1000. */
  close(code?: number, reason?: string): void;
}

/** Options of `acceptWebSocket`. */
export interface WebSocketOptions {
  /** The subprotocol to answer with, from those that the client has offered. */
  protocol?: string;
}
