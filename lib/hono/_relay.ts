// The workaround for Deno.serve's blind spot, and all of it: without it `serve` is `direct`.
//
// Over HTTP/1.1, Deno does not watch the socket while the handler of a request with a body is
// pending. So the public port belongs to a relay, which copies bytes to and from a Deno.serve on
// loopback and sees for itself when a client hangs up. It parses nothing, and TLS passes through.

import { ignore } from "../base/_values.ts";
import type { Client } from "./_visit.ts";

export const LOOPBACK = "127.0.0.1";

/** An idle connection holds two small buffers. A busy one trades them for large ones. */
const SMALL_BUFFER = 2 * 1024;
const LARGE_BUFFER = 128 * 1024;
const ACCEPT_RETRY_MS = 50;

export class Relay {
  readonly addr: Deno.NetAddr;
  readonly #listener: Deno.TcpListener;
  readonly #connections = new Set<Connection>();
  /** By the port from which each reaches the inner server. */
  readonly #byPort = new Map<number, Connection>();
  #isAccepting = true;
  #drained: (() => void) | undefined;

  constructor(hostname: string, port: number) {
    this.#listener = Deno.listen({ hostname, port });
    this.addr = this.#listener.addr;
  }

  /** Relays until `stopAccepting` has been called and every connection has closed. */
  async forwardTo(innerPort: () => number | undefined, isTls: boolean): Promise<void> {
    while (this.#isAccepting) {
      try {
        const outer = await this.#listener.accept();
        const port = innerPort();
        if (port === undefined) outer.close();
        else this.#relay(outer, port, isTls).catch(ignore);
      } catch {
        // Out of descriptors, most likely. They come back as connections close.
        if (this.#isAccepting) await new Promise((resolve) => setTimeout(resolve, ACCEPT_RETRY_MS));
      }
    }
    if (this.#connections.size > 0) await new Promise<void>((resolve) => this.#drained = resolve);
  }

  async #relay(outer: Deno.TcpConn, port: number, isTls: boolean): Promise<void> {
    const connection = new Connection(outer, isTls);
    this.#connections.add(connection);
    let localPort = 0;
    try {
      const inner = await Deno.connect({ hostname: LOOPBACK, port });
      this.#byPort.set(localPort = inner.localAddr.port, connection);
      await connection.relay(inner);
    } finally {
      connection.close();
      if (this.#byPort.get(localPort) === connection) this.#byPort.delete(localPort);
      this.#connections.delete(connection);
      if (this.#connections.size === 0) this.#drained?.();
    }
  }

  /** The client behind a peer of the inner server. Any other process on the machine has none. */
  clientAt({ hostname, port }: Deno.NetAddr): Client | undefined {
    return hostname === LOOPBACK ? this.#byPort.get(port) : undefined;
  }

  stopAccepting(): void {
    if (this.#isAccepting) this.#listener.close();
    this.#isAccepting = false;
  }

  /** Closes the connections that have been idle or stalled for more than `checks` of these. */
  closeIdle(checks: number): void {
    for (const connection of this.#connections) {
      if (connection.checkIdle() > checks) connection.close();
    }
  }

  closeAll(): void {
    for (const connection of this.#connections) connection.close();
  }
}

class Connection implements Client {
  readonly remoteAddr: Deno.NetAddr;
  readonly onLeave = new Set<() => void>();
  hasLeft = false;
  mayMultiplex: boolean;
  uses = 0;
  readonly #outer: Deno.TcpConn;
  #inner: Deno.TcpConn | undefined;
  #isClosed = false;
  #isWritingToClient = false;
  #idleChecks = 0;

  constructor(outer: Deno.TcpConn, isTls: boolean) {
    this.#outer = outer;
    this.remoteAddr = outer.remoteAddr;
    this.mayMultiplex = isTls;
  }

  /** Resolves when the inner server is done with the connection. */
  async relay(inner: Deno.TcpConn): Promise<void> {
    if (this.#isClosed) return inner.close();
    this.#inner = inner;
    inner.setNoDelay(true);
    this.#outer.setNoDelay(true);
    const upload = this.#upload(inner);
    await this.#download(inner).catch(() => this.close());
    // Closing on unread bytes resets the connection, and can destroy an answer such as a 413.
    if (!this.hasLeft) await this.#outer.closeWrite();
    this.#leave();
    await linger(upload);
  }

  async #upload(inner: Deno.TcpConn): Promise<void> {
    let buffer: Uint8Array = new Uint8Array(SMALL_BUFFER);
    let isWanted = true;
    try {
      let size = await this.#outer.read(buffer);
      this.mayMultiplex ||= size !== null && mayStartHttp2(buffer.subarray(0, size));
      for (; size !== null; size = await this.#outer.read(buffer = resized(buffer, size))) {
        try {
          for (let sent = 0; isWanted && sent < size;) {
            sent += await inner.write(buffer.subarray(sent, size));
          }
        } catch {
          isWanted = false;
        }
      }
      this.#leave();
      await inner.closeWrite();
    } catch {
      this.close();
    }
  }

  async #download(inner: Deno.TcpConn): Promise<void> {
    let buffer: Uint8Array = new Uint8Array(SMALL_BUFFER);
    while (true) {
      // The inner server resets a connection whose upload it has refused.
      const size = await inner.read(buffer).catch(ignore);
      if (typeof size !== "number") return;
      this.#isWritingToClient = true;
      for (let sent = 0; sent < size; this.#idleChecks = 0) {
        sent += await this.#outer.write(buffer.subarray(sent, size));
      }
      this.#isWritingToClient = false;
      buffer = resized(buffer, size);
    }
  }

  /** How many checks in a row have found it idle. A trickle of request bytes does not count. */
  checkIdle(): number {
    const isIdle = this.uses === 0 || this.#isWritingToClient;
    return this.#idleChecks = isIdle ? this.#idleChecks + 1 : 0;
  }

  #leave(): void {
    this.hasLeft = true;
    for (const left of this.onLeave) this.onLeave.delete(left), left();
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#leave();
    this.#outer.close();
    this.#inner?.close();
  }
}

const LINGER_MS = 250;

/** Gives the client a moment to read the answer and hang up. */
function linger(upload: Promise<void>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, LINGER_MS);
    upload.then(() => resolve(clearTimeout(timer)));
  });
}

/** HTTP/2 without TLS opens with "PRI". */
function mayStartHttp2(first: Uint8Array): boolean {
  return "PRI".startsWith(String.fromCharCode(...first.subarray(0, 3)));
}

function resized(buffer: Uint8Array, used: number): Uint8Array {
  const size = used >= SMALL_BUFFER ? LARGE_BUFFER : SMALL_BUFFER;
  return size === buffer.length ? buffer : new Uint8Array(size);
}
