// What `serve` tells `scoped()`.

import type { Owner } from "../core/mod.ts";
import type { Upload } from "./_upload.ts";

/** Before it, a read of a body can hang once the response has left, and its task with it. */
export const OLDEST_DENO = "2.9.6";

/** A client's connection, as the relay sees it. */
export interface Client {
  readonly remoteAddr: Deno.NetAddr;
  readonly hasLeft: boolean;
  /** Listeners for the client's leaving. */
  readonly onLeave: Set<() => void>;
  /** Whether a request can be dropped while the connection stays, as in HTTP/2. */
  readonly mayMultiplex: boolean;
  readonly isHttp10: boolean;
  /** Requests in progress, and WebSockets. A connection with none is idle. */
  uses: number;
  /** Nobody needs what the client has sent so far, so Deno may now hear of its close. */
  release(): void;
}

/** A response that a client may stop taking. */
export interface Stallable {
  /** Is called at each of the server's checks, and cuts off after more than `checks` in a row. */
  checkStalled(checks: number): void;
}

/** The server, as its requests see it. */
export interface Host {
  /** The parent of every request's scope. */
  readonly owner: Owner;
  readonly sending: Set<Stallable>;
  scopeOpened(): void;
  scopeEnded(): void;
  /** A drain leaves the connections alone for as long as a body may be being read. */
  countUpload(change: 1 | -1): void;
}

export interface Visit {
  readonly host: Host;
  /** As Deno gave it, whatever middleware puts in its place. */
  readonly request: Request;
  readonly info: { readonly completed: Promise<void> };
  readonly client: Client | undefined;
  /** Whether the client had stopped sending before the request was dispatched. */
  readonly isHalfClosed: boolean;
  /** Taken over before any middleware could read it. */
  readonly upload: Upload | "whole" | undefined;
}

export const VISIT: unique symbol = Symbol("Corral visit");

/** Both `env` and the request carry it, since an app may be given another of either. */
export type Visited = { [VISIT]?: Visit };

export function mayHaveBody({ method }: Request): boolean {
  return method !== "GET" && method !== "HEAD";
}
