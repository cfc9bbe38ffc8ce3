// What Corral uses of `pg` beyond its documented interface. The tests run it on the oldest `pg` too.

import type { PoolClient } from "./types.ts";

export type Listener = (...args: never[]) => void;

export interface Emitter {
  on(event: string, listener: Listener): unknown;
  off(event: string | symbol, listener: Listener): unknown;
  prependListener(event: string, listener: Listener): unknown;
  listeners(event: string | symbol): Listener[];
  rawListeners(event: string | symbol): Listener[];
  eventNames(): (string | symbol)[];
}

export interface Socket {
  readonly remoteAddress?: string;
  readonly remotePort?: number;
  readonly bytesRead?: number;
  readonly bytesWritten?: number;
  /** How many bytes have arrived, and have not been read. */
  readonly readableLength?: number;
  /** Its `reading` says that the stream has asked for bytes. That of `_handle` says that they come. */
  readonly _readableState?: { readonly reading: boolean };
  readonly _handle?: { readonly reading?: boolean } | null;
  _read(): void;
  connect(portOrPath: number | string, host?: string): unknown;
  listenerCount?(event: string): number;
  destroy(): void;
}

/** It writes the protocol's messages, and emits those that arrive. */
export interface Connection extends Emitter {
  readonly stream: Socket;
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processId: number, secretKey: unknown): void;
}

/** A first argument of `query` that speaks the protocol itself: a cursor, a stream, a `pg.Query`. */
export interface Submittable extends Partial<Emitter> {
  callback?: unknown;
  submit(connection: Connection): unknown;
  handleError(error: unknown, connection: unknown): void;
  /** A cursor has it, and a readable stream. */
  readonly read?: unknown;
  /** That of a cursor. */
  state?: string;
  /** The cursor that a stream of rows is built on. */
  readonly cursor?: { state?: string };
  /** These five are those of a Node stream. */
  readonly writableEnded?: boolean;
  readonly destroyed?: boolean;
  destroy?(error: unknown): void;
  push?(chunk: unknown): boolean;
  _read?(): void;
}

export interface DriverClient extends PoolClient, Emitter {
  query(...args: unknown[]): Promise<unknown>;
  /** Absent from the native client, whose queries therefore stop only with their connection. */
  readonly connection?: Connection;
  readonly readyForQuery?: boolean;
  readonly host: string;
  readonly port: number;
  readonly ssl: unknown;
  readonly sslNegotiation?: string;
  readonly processID: number;
  readonly secretKey: unknown;
  getTransactionStatus?(): string | null;
}

/** A place in the pool's queue. */
export interface Waiter {
  callback(error: unknown): void;
  /** Corral adds it to its own waiters. */
  checkout?: { awaitClient(client: DriverClient | undefined): void };
}

/** A wrapper around a pool may have `connect` alone. */
export interface DriverPool {
  connect(): Promise<DriverClient>;
  on?(event: "remove", listener: () => void): unknown;
  readonly ending?: boolean;
  readonly options?: { readonly stream?: unknown; readonly connectionTimeoutMillis?: number };
  readonly _pendingQueue?: Waiter[];
  /** Those that are still connecting too. The newest is last. */
  readonly _clients?: readonly DriverClient[];
  /** Begins to connect for a waiter who has left the queue. */
  newClient?(waiter: Waiter): void;
}
