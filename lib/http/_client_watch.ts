// The ways to learn that a client has left before its response began.

import { onRequestEnd } from "../base/_deno.ts";
import { nextTurn } from "../base/_turns.ts";
import { isObject } from "../base/_values.ts";
import { causeChain } from "../core/mod.ts";
import { asksForWebSocket } from "./_handshake.ts";
import { type Polled, startPolling, stopPolling } from "./_poller.ts";
import { Upload } from "./_upload.ts";
import { type Client, mayHaveBody, type Visit } from "./_visit.ts";

/** The most that Deno reads before it dispatches a request. */
const FIRST_READ_BYTES = 1024;

export interface ClientListener {
  clientLeft(): void;
}

/** Tells `listener` when the client leaves: by the relay, by Deno, or by a read of the body. */
export class ClientWatch implements Polled {
  hasLeft = false;
  /** Whether the request came from `Deno.serve`, and not from a test or another server. */
  isServed = false;
  readonly #request: Request;
  readonly #listener: ClientListener;
  readonly #client: Client | undefined;
  #upload: Upload | undefined = undefined;
  #signal: AbortSignal | undefined = undefined;
  #state: "watching" | "relayOnly" | "stopped" = "watching";
  #isPolled = false;
  /** Whether the body can still be read once the response has left. */
  #keepsBody = true;

  constructor(request: Request, visit: Visit | undefined, listener: ClientListener) {
    this.#request = visit?.request ?? request;
    this.#client = visit?.client;
    this.#listener = listener;
  }

  /** `env` is what the server has passed beside the request. */
  start(visit: Visit | undefined, env: unknown): void {
    const client = this.#client;
    if (client !== undefined) this.#watchRelay(client);
    if (client === undefined || client.mayMultiplex) this.#watchDeno();
    if (client === undefined && !mayHaveBody(this.#request)) return this.#pollIf(this.isServed);
    const upload = visit === undefined ? Upload.of(this.#request) : visit.upload;
    if (upload instanceof Upload) this.#watchUpload(upload);
    else if (upload === undefined && client === undefined) warnIfBlind(this.#request, env);
  }

  #watchRelay(client: Client): void {
    this.isServed = true;
    if (!client.hasLeft) return void client.onLeave.add(this.#left);
    // A client that has only stopped sending gets an answer that needs no waiting, as from Deno.
    nextTurn().then(this.#left);
    if (this.#request.signal.aborted) this.#left();
  }

  #watchDeno(): void {
    if (onRequestEnd(this.#request, this.#denoEnded)) return void (this.isServed = true);
    this.#signal = this.#request.signal;
    if (this.#signal.aborted) this.handleEvent();
    else this.#signal.addEventListener("abort", this);
  }

  #watchUpload(upload: Upload): void {
    this.#upload = upload;
    upload.onLeft = () => this.#clientLeft();
    if (upload.error !== undefined) this.#clientLeft();
    this.#pollIf(!this.hasLeft && this.#client === undefined);
  }

  #pollIf(mustPoll: boolean): void {
    if (mustPoll && !this.#isPolled && this.#state === "watching") startPolling(this);
    else if (!mustPoll && this.#isPolled) stopPolling(this);
    this.#isPolled = mustPoll && this.#state === "watching";
  }

  poll(): void {
    if (this.#upload !== undefined) return this.#upload.probe();
    // A GET seldom has a body, so only one that lasts is asked.
    const upload = announcedSize(this.#request) > 0 ? Upload.of(this.#request) : undefined;
    if (!(upload instanceof Upload)) return this.#pollIf(false);
    this.#watchUpload(upload);
    upload.probe();
  }

  /** The signal has aborted, as it also does at an upgrade. */
  handleEvent(): void {
    if (!asksForWebSocket(this.#request)) return this.#denoEnded();
    queueMicrotask(() => isClosed(this.#request) || this.#denoEnded());
  }

  readonly #denoEnded = (): void => {
    if (this.#state === "watching") this.#clientLeft();
  };

  readonly #left = (): void => {
    if (this.#state !== "stopped") this.#clientLeft();
  };

  #clientLeft(): void {
    if (this.hasLeft) return;
    this.hasLeft = true;
    this.#pollIf(false);
    this.#listener.clientLeft();
  }

  /** Whether `error` is only how the request's body has told of the client's leaving. */
  explains(error: unknown): boolean {
    const chain = causeChain(error);
    const broken = this.#upload?.error;
    if (broken !== undefined && chain.includes(broken)) return true;
    const hasLeft = this.hasLeft || this.#client?.hasLeft === true && this.#keepsBody;
    if (!hasLeft || !mayHaveBody(this.#request) || !this.#request.bodyUsed) return false;
    return chain.some((link) => isBodyError(link) || isBadRequest(link));
  }

  /** The response has begun. From here on, Deno tells of a disconnect by cancelling its body. */
  responseBegan(): void {
    if (this.#state !== "watching") return;
    this.#pollIf(false);
    this.#state = "relayOnly";
    this.#signal?.removeEventListener("abort", this);
    this.#upload?.stop();
  }

  stop(hasChildren: boolean): void {
    this.responseBegan();
    this.#state = "stopped";
    this.#client?.onLeave.delete(this.#left);
    if (hasChildren && this.#client !== undefined) this.#keepsBody = isBeingRead(this.#request);
  }
}

function isBodyError(error: unknown): boolean {
  return "Deno" in globalThis &&
    (error instanceof Deno.errors.BadResource || error instanceof Deno.errors.Http);
}

/** Validators turn a body that they cannot read into a 400, with no cause. */
function isBadRequest(error: unknown): boolean {
  return error instanceof Error && "getResponse" in error && Reflect.get(error, "status") === 400;
}

function isBeingRead(request: Request): boolean {
  return mayHaveBody(request) && (request.bodyUsed || request.body?.locked === true);
}

/** Deno closes a request when it is upgraded or answered, and then refuses to give its body. */
function isClosed(request: Request): boolean {
  try {
    return void request.body, false;
  } catch {
    return true;
  }
}

function announcedSize(request: Request): number {
  try {
    const { headers } = request;
    return headers.has("transfer-encoding") ? Infinity : Number(headers.get("content-length"));
  } catch {
    return 0;
  }
}

let hasWarned = false;

function warnIfBlind(request: Request, env: unknown): void {
  if (hasWarned || !("Deno" in globalThis) || !isObject(env) || !("completed" in env)) return;
  // HTTP/2 has no blind spot, and seldom a Host header.
  if (announcedSize(request) <= FIRST_READ_BYTES || !request.headers.has("host")) return;
  hasWarned = true;
  console.warn(
    "Corral: cannot see the disconnect of a request with a body. Put scoped() before middleware " +
      "that reads the body, or use serve() from @corral/corral/hono, whose relay sees them all.",
  );
}
