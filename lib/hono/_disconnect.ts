// The ways to learn that a client has left before its response began.

import { causeChain } from "../core/_failures.ts";
import type { Interruptible, Watch } from "../core/_watchers.ts";
import type { Client } from "./_visit.ts";

/** After `Deno.upgradeWebSocket`, any response but its own closes the whole server. */
export function mayBeUpgraded(request: Request): boolean {
  try {
    return request.headers.get("upgrade")?.toLowerCase().includes("websocket") ?? false;
  } catch {
    // Deno has closed the request without an upgrade, which would have read the headers.
    return false;
  }
}

/** Deno reports a client that left during its upload only by this, with no class of its own. */
export function isBrokenUpload(error: unknown, request: Request): boolean {
  return request.bodyUsed &&
    causeChain(error).some((link) =>
      link instanceof Error && (link.name === "BadResource" || link.name === "Http") &&
      link.message.includes(" body ")
    );
}

/** Calls `left` when the client leaves, as told by its connection or by the request's signal. */
export class DisconnectWatch implements Interruptible {
  readonly #request: Request;
  readonly #left: () => void;
  readonly #connection: Watch | undefined;
  /** Left unread where the connection tells all: reading it halves Deno's throughput. */
  readonly #signal: AbortSignal | undefined;

  constructor(request: Request, client: Client | undefined, left: () => void) {
    this.#request = request;
    this.#left = left;
    this.#connection = client?.watchers.add(this);
    this.#signal = client === undefined || client.mayMultiplex ? request.signal : undefined;
    this.#signal?.addEventListener("abort", this);
    if (client?.hasLeft || this.#signal?.aborted) left();
  }

  get usesSignal(): boolean {
    return this.#signal !== undefined;
  }

  interrupt(): void {
    this.#left();
  }

  handleEvent(): void {
    // An upgrade aborts the signal too.
    if (!mayBeUpgraded(this.#request)) this.#left();
  }

  /** Deno also aborts the signal after a response that succeeded. */
  ignoreSignal(): void {
    this.#signal?.removeEventListener("abort", this);
  }

  stop(): void {
    this.ignoreSignal();
    this.#connection?.stop();
  }
}
