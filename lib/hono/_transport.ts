import type { Admission } from "./_admission.ts";
import { HttpServer } from "./_http_server.ts";
import { BrokenOff } from "./_outgoing_body.ts";
import { LOOPBACK, Relay } from "./_relay.ts";
import type { ServeOptions } from "./types.ts";

/** The sockets of a server: a `Deno.serve`, behind a relay unless it is direct. */
export class Transport {
  readonly addr: Deno.NetAddr;
  readonly relay: Relay | undefined;
  readonly #http: HttpServer;
  readonly #relayed: Promise<void> | undefined;

  constructor(admission: Admission, options: ServeOptions) {
    const { hostname = "0.0.0.0", port = 8000, cert, key, direct } = options;
    const relay = this.relay = direct || isPlacedByHost() ? undefined : new Relay(hostname, port);
    const handler: Deno.ServeHandler<Deno.NetAddr> = (request, info) => {
      if (relay === undefined) return admission.admit(request, info, undefined);
      const client = relay.clientAt(info.remoteAddr);
      if (client !== undefined) return admission.admit(request, info, client);
      return new Response(null, { status: 421, headers: { connection: "close" } });
    };
    try {
      this.#http = new HttpServer(
        {
          ...(relay === undefined ? { hostname, port } : { hostname: LOOPBACK, port: 0 }),
          ...(cert === undefined && key === undefined ? {} : { cert, key }),
          onError,
        },
        handler,
        relay === undefined,
      );
    } catch (error) {
      relay?.stopAccepting();
      throw relay !== undefined && error instanceof Deno.errors.NotCapable ? explain(error) : error;
    }
    this.addr = relay?.addr ?? this.#http.addr!;
    this.#relayed = relay?.forwardTo(() => this.#http.addr?.port, cert !== undefined);
  }

  async close(): Promise<void> {
    await this.#http.close();
    await this.#relayed;
  }

  cutOff(): void {
    this.relay?.closeAll();
    this.#http.cutOff();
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

/** A hosting platform that sets this moves `Deno.serve` to its own socket, past any relay. */
function isPlacedByHost(): boolean {
  const variable = "DENO_SERVE_ADDRESS";
  const mayRead = Deno.permissions.querySync({ name: "env", variable }).state === "granted";
  return mayRead && Boolean(Deno.env.get(variable));
}
