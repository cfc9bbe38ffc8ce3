// The ways to learn that a client has left before its response began.

import { causeChain } from "../core/mod.ts";
import type { Visit } from "./_visit.ts";

function asksForWebSocket({ method, headers }: Request): boolean {
  return method === "GET" && (headers.get("upgrade")?.toLowerCase().includes("websocket") ?? false);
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
export class DisconnectWatch {
  readonly #request: Request;
  readonly #left: () => void;
  readonly #onLeave: Set<() => void> | undefined;
  /** Whether the connection does not tell all. */
  readonly usesSignal: boolean;
  /** Read at the start, since an upgrade closes the request. */
  readonly mayBeUpgraded: boolean;
  #signal: AbortSignal | undefined = undefined;
  #putOff: (() => void) | undefined = undefined;

  constructor(request: Request, visit: Visit | undefined, left: () => void) {
    const client = visit?.client;
    this.#request = request;
    this.#left = left;
    this.mayBeUpgraded = asksForWebSocket(request);
    this.#onLeave = client?.onLeave.add(left);
    this.usesSignal = client === undefined || client.mayMultiplex;
    if (client?.hasLeft) left();
    if (!this.usesSignal) return;
    if (visit?.latecomers === undefined) this.#listen();
    else this.#putOff = visit.latecomers.add(() => this.#listen());
  }

  #listen(): void {
    this.#signal = this.#request.signal;
    if (this.#signal.aborted) this.handleEvent();
    else this.#signal.addEventListener("abort", this);
  }

  handleEvent(): void {
    // An upgrade aborts the signal too.
    if (!this.mayBeUpgraded) this.#left();
  }

  /** Deno also aborts the signal after a response that succeeded. */
  ignoreSignal(): void {
    this.#putOff?.();
    this.#signal?.removeEventListener("abort", this);
  }

  stop(): void {
    this.ignoreSignal();
    this.#onLeave?.delete(this.#left);
  }
}
