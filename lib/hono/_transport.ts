import { ignore } from "../core/_failures.ts";
import type { Admission } from "./_admission.ts";
import { BrokenOff } from "./_outgoing_body.ts";
import { LOOPBACK, Relay } from "./_relay.ts";
import type { ServeOptions } from "./types.ts";

/** The sockets of a server: a `Deno.serve`, behind a relay unless it is direct. */
export class Transport {
  readonly addr: Deno.NetAddr;
  readonly relay: Relay | undefined;
  readonly #http: Deno.HttpServer<Deno.NetAddr>;
  readonly #relayed: Promise<void> | undefined;
  readonly #forced = new AbortController();
  #isClosing = false;

  constructor(admission: Admission, options: ServeOptions) {
    const { hostname = "0.0.0.0", port = 8000, cert, key, direct } = options;
    const relay = this.relay = direct ? undefined : new Relay(hostname, port);
    const handler: Deno.ServeHandler<Deno.NetAddr> = (request, info) => {
      if (relay === undefined) return admission.admit(request, info, undefined);
      const client = relay.clientAt(info.remoteAddr);
      if (client !== undefined) return admission.admit(request, info, client);
      return new Response(null, { status: 421, headers: { connection: "close" } });
    };
    try {
      this.#http = Deno.serve({
        ...(relay === undefined ? { hostname, port } : { hostname: LOOPBACK, port: 0 }),
        ...(cert === undefined && key === undefined ? {} : { cert, key }),
        signal: this.#forced.signal,
        onListen: ignore,
        onError,
      }, handler);
    } catch (error) {
      relay?.stopAccepting();
      throw relay !== undefined && error instanceof Deno.errors.NotCapable ? explain(error) : error;
    }
    this.addr = relay?.addr ?? this.#http.addr;
    this.#relayed = relay?.forwardTo(this.#http.addr.port, cert !== undefined);
  }

  /** Closes idle connections, and the others as their responses end. It breaks uploads. */
  async close(): Promise<void> {
    this.#isClosing = true;
    if (!this.#forced.signal.aborted) await this.#http.shutdown();
    await this.#http.finished;
    await this.#relayed;
  }

  /** Cuts every connection. Deno cannot do that for its own once `close` has begun. */
  cutOff(): void {
    this.relay?.closeAll();
    if (this.#isClosing) this.#http.unref();
    else this.#forced.abort();
  }
}

function onError(error: unknown): Response {
  if (!(error instanceof BrokenOff)) console.error(error);
  return new Response("Internal Server Error", { status: 500 });
}

function explain(cause: Error): Error {
  const message = "Cannot watch for disconnects: " +
    `add ${LOOPBACK} to --allow-net, or serve with { direct: true }`;
  return new Deno.errors.NotCapable(message, { cause });
}
