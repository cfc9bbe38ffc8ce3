import type { Owner } from "../core/mod.ts";
import { isBuffered } from "../base/_deno.ts";
import { Latecomers } from "./_latecomers.ts";
import { type Client, VISIT, type Visit, type Visited } from "./_visit.ts";
import type { App, ServeOptions } from "./types.ts";

type Info = Deno.ServeHandlerInfo<Deno.NetAddr>;

/** The app's `c.env`: what `Deno.serve` would give it, with the client's real address. */
class Env implements Info {
  readonly remoteAddr: Deno.NetAddr;
  readonly [VISIT]: Visit;

  constructor(visit: Visit, remoteAddr: Deno.NetAddr) {
    this.remoteAddr = remoteAddr;
    this[VISIT] = visit;
  }

  get completed(): Promise<void> {
    return this[VISIT].info.completed;
  }
}

/** Lets requests through to the app, or sheds them, and counts those in progress. */
export class Admission {
  readonly #app: App;
  readonly #owner: Owner;
  readonly #maxRequests: number;
  readonly #onShed: ServeOptions["onShed"];
  readonly #latecomers = new Latecomers();
  #requests = 0;
  #uploads = 0;
  #isOpen = true;
  #uploadsEnded: (() => void) | undefined;

  constructor(app: App, owner: Owner, { maxRequests = Infinity, onShed }: ServeOptions) {
    this.#onShed = onShed;
    this.#app = app;
    this.#owner = owner;
    this.#maxRequests = maxRequests;
  }

  async admit(request: Request, info: Info, client: Client | undefined): Promise<Response> {
    if (!this.#isOpen) return this.#shed(request, "The server is shutting down");
    // A scope that outlasts its response is still load.
    if (Math.max(this.#requests, this.#owner.childCount) >= this.#maxRequests) {
      return this.#shed(request, "The server has too many requests in progress");
    }
    const visit: Visit = { owner: this.#owner, info, client, latecomers: this.#latecomers };
    (request as Visited)[VISIT] = visit;
    const isUpload = request.method !== "GET" && request.method !== "HEAD";
    this.#count(1, isUpload, client);
    let isSending = false;
    try {
      const env = new Env(visit, client?.remoteAddr ?? info.remoteAddr);
      const answer = this.#app.fetch(request, env);
      visit.latecomers = undefined;
      const response = await answer;
      if (!(response instanceof Response)) return response;
      if (response.status === 101 && client !== undefined) client.uses++;
      if (isBuffered(response) || response.bodyUsed) return response;
      const sent = () => this.#count(-1, isUpload, client);
      info.completed.then(sent, sent);
      isSending = true;
      return response;
    } finally {
      if (!isSending) this.#count(-1, isUpload, client);
    }
  }

  #shed(request: Request, detail: string): Response {
    this.#onShed?.(request);
    const headers = new Headers({ "content-type": "application/problem+json", "retry-after": "1" });
    if (!this.#isOpen) headers.set("connection", "close");
    const status = 503;
    return Response.json({ title: "Service Unavailable", status, detail }, { status, headers });
  }

  #count(change: 1 | -1, isUpload: boolean, client: Client | undefined): void {
    this.#requests += change;
    if (client !== undefined) client.uses += change;
    if (isUpload && (this.#uploads += change) === 0) this.#uploadsEnded?.();
  }

  /** Refuses requests from now on. Resolves once none is left that may still be uploading. */
  close(): Promise<void> {
    this.#isOpen = false;
    this.#latecomers.stop();
    return new Promise((resolve) => this.#uploads === 0 ? resolve() : this.#uploadsEnded = resolve);
  }
}
