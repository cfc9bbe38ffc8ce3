// What Corral uses of `pg` beyond its documented interface.

import { ignore } from "../base/_values.ts";
import type { PoolClient } from "./types.ts";

interface Emitter {
  on(event: string, listener: () => void): unknown;
  off(event: string, listener: () => void): unknown;
}

interface Connection extends Emitter {
  readonly stream: { destroy(): void };
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processId: number, secretKey: unknown): void;
}

/** The first argument of `query`, unless that is a text. */
export interface QueryConfig {
  readonly text?: string;
  readonly callback?: unknown;
  /** A cursor or a stream has these two. */
  readonly submit?: unknown;
  handleError(error: unknown, connection: unknown): void;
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
  /** `"I"` outside a transaction. Without it, every client is rolled back before its release. */
  getTransactionStatus?(): string | null;
}

/**
 * Asks the database to cancel what `client` is running, over a connection of its own. It needs no
 * slot of the pool or of the server. The server closes it once it has signalled the backend, and
 * only then does this give `true`: from there on the request cannot hit a later query.
 */
export function requestCancel(
  client: DriverClient,
  socketFactory: unknown,
): { isConfirmed: Promise<boolean>; giveUp(): void } {
  const { host, port, ssl, sslNegotiation } = client;
  if (client.connection === undefined) {
    return { isConfirmed: Promise.resolve(false), giveUp: ignore };
  }
  const stream = typeof socketFactory === "function" ? socketFactory : undefined;
  const side: Connection = Reflect.construct(client.connection.constructor, [
    { ssl, sslNegotiation, stream },
  ]);
  const isConfirmed = new Promise<boolean>((resolve) => {
    let isSent = false;
    const send = () => {
      side.cancel(client.processID, client.secretKey);
      isSent = true;
    };
    side.on("connect", () => !ssl ? send() : sslNegotiation === "direct" || side.requestSsl());
    side.on("sslconnect", send);
    side.on("error", () => side.stream.destroy());
    side.on("end", () => resolve(isSent));
    if (host.startsWith("/")) side.connect(`${host}/.s.PGSQL.${port}`);
    else side.connect(port, host);
  });
  return { isConfirmed, giveUp: () => side.stream.destroy() };
}
