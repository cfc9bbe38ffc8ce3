// Cursors, row streams and COPY streams drive the connection themselves, at the program's pace. They
// assume that the database always answers: after a lost connection, or an error at the wrong moment,
// they wait for good, or write to a connection that has gone to somebody else.

import { ignore } from "../base/_values.ts";
import type { Connection, Listener, Submittable } from "./_driver.ts";
import { ObjectEvents } from "./_object_events.ts";

/** What a query object needs of its lease. */
export interface Lender {
  /** The reason of the scope's end if `error` only comes of that, and otherwise `error`. */
  explain(error: unknown): unknown;
  /** Takes an error that the object had no listener for, or that leaves the connection useless. */
  fail(error: unknown): void;
}

/** After these calls the database owes an answer. After these answers it waits for the program. */
const ASKS = new Set<unknown>(["query", "execute", "sync"]);
const PAUSES = new Set<unknown>(["handlePortalSuspended", "handleCopyInResponse"]);
const DEAD_SOCKET = new Proxy({}, { get: () => () => null });

/** Stands between the driver and one such object, for the object's turn on the connection. */
export class QueryObject {
  /** What the driver gets in the object's place. */
  readonly forDriver: Submittable;
  readonly #object: Submittable;
  readonly #connection: Connection | undefined;
  readonly #guarded: Connection | undefined;
  readonly #lender: Lender;
  readonly #events: ObjectEvents;
  /** The object's waits for the end of its query. */
  readonly #waits: Listener[] = [];
  #isAnswerDue = false;
  #bytesMoved: number | undefined = undefined;
  #mayWrite = true;
  #isOver = false;
  #hasHeardError = false;
  #hasFailed = false;
  #isInTheWay = false;

  constructor(object: Submittable, connection: Connection | undefined, lender: Lender) {
    this.#object = object;
    this.#connection = connection;
    this.#guarded = connection && this.#guard(connection);
    this.#lender = lender;
    this.#events = new ObjectEvents(object);
    this.forDriver = new Proxy(object, { get: (_, key) => this.#memberForDriver(key) });
  }

  #memberForDriver(key: string | symbol): unknown {
    const object = this.#object;
    const member = Reflect.get(object, key);
    if (key === "submit") return (given: Connection) => this.#submit(given);
    if (key === "handleError") return (error: unknown) => this.#databaseFailed(error);
    if (typeof member !== "function" || !String(key).startsWith("handle")) return member;
    return (...args: unknown[]) => {
      if (PAUSES.has(key)) this.#isAnswerDue = false;
      if (!this.#hasFailed) member.apply(object, args);
    };
  }

  #submit(given: Connection): unknown {
    const error = this.#object.submit(this.#guarded ?? given);
    const socket = this.#connection?.stream;
    // COPY TO pauses the socket to read it itself. Deno 2.9.6 then drops a read that was pending.
    if (socket?._readableState?.reading && socket._handle?.reading === false) socket._read();
    return error;
  }

  /** The connection as the object sees it. */
  #guard(connection: Connection): Connection {
    const get = (_: unknown, key: string | symbol): unknown => {
      const member = Reflect.get(connection, key);
      if (key === "stream" && (this.#isOver || this.#hasHeardError)) return DEAD_SOCKET;
      if (typeof member !== "function") return member;
      return (...args: unknown[]) => {
        const wait = key === "once" && args[0] === "readyForQuery" && args[1] as Listener;
        if (wait && this.#isOver) return queueMicrotask(wait);
        if (wait) this.#waits.push(wait);
        else if (!this.#mayWrite && key !== "removeListener") return;
        this.#isAnswerDue ||= ASKS.has(key);
        return member.apply(connection, args);
      };
    };
    return new Proxy<Connection>(connection, { get });
  }

  get isWritable(): boolean {
    return this.#object.writableEnded !== undefined;
  }

  get isReadable(): boolean {
    return !this.isWritable && this.#object.read !== undefined;
  }

  /** Whether one that is not readable has all its data, or a source for it. */
  get isFed(): boolean {
    const { writableEnded = true, destroyed } = this.#object;
    return !destroyed && (writableEnded || this.#events.hasSource);
  }

  /** Whether it was cut short, as opposed to being refused by the database. */
  get hasFailed(): boolean {
    return this.#hasFailed;
  }

  /** Whether the database has been waiting for the program ever since this was last asked. */
  isNeglected(): boolean {
    const { bytesRead = 0, bytesWritten = 0, readableLength = 0 } = this.#connection?.stream ?? {};
    const before = this.#bytesMoved;
    this.#bytesMoved = bytesRead + bytesWritten - readableLength;
    if (this.#bytesMoved !== before) return false;
    return readableLength > 0 || !this.#isAnswerDue && !this.#object.writableEnded;
  }

  /** COPY TO stops reading when it is destroyed, and the queries behind it would wait for good. */
  dropRestOnceDestroyed(): void {
    const object = this.#object;
    const dropRest = () => {
      if (this.#isOver || this.#connection?.stream.listenerCount?.("data") !== 0) return;
      object.push = () => true;
      object._read?.();
    };
    if (object.destroyed) dropRest();
    else if (!this.#isInTheWay) object.on?.("close", dropRest);
    this.#isInTheWay = true;
  }

  /** Takes the connection away. The object's waits for the end of its query end, now and later. */
  endTurn(): void {
    this.#isOver = true;
    this.#mayWrite = false;
    for (const wait of this.#waits.splice(0)) {
      if (!this.#connection!.listeners("readyForQuery").includes(wait)) continue;
      this.#connection!.off("readyForQuery", wait);
      queueMicrotask(wait);
    }
  }

  /** Ends its turn, and fails whatever waits for it. */
  abort(reason: unknown): void {
    this.endTurn();
    this.#fail(reason);
  }

  #databaseFailed(error: unknown): void {
    const reason = this.#lender.explain(error);
    if (reason !== error) return this.#fail(reason);
    try {
      this.#tell(error);
    } catch (unheard) {
      this.#lender.fail(unheard);
    }
    // After the driver's own `query_timeout`, COPY TO has the socket still, and nobody will read it.
    if (this.#connection?.stream.listenerCount?.("data") === 0) this.#lender.fail(error);
  }

  /** The scope knows of `reason`, so nobody has to listen. Whoever listens later still hears it. */
  #fail(reason: unknown): void {
    if (this.#hasFailed) return;
    this.#hasFailed = true;
    const object = this.#object;
    // A callback would take a falsy reason for a success.
    const error = reason || new DOMException("The query was cancelled", "AbortError");
    object.on?.("error", ignore);
    // A writable stream's `destroy` waits for an error. A readable one's hides that which follows.
    if (this.isWritable) object.destroy?.(error);
    this.#tell(error);
    object.destroy?.(error);
    this.#events.fail(error);
  }

  #tell(error: unknown): void {
    if (this.#hasHeardError) return;
    this.#hasHeardError = true;
    const cursor = this.#object.cursor ?? this.#object;
    // A cursor that has begun to close ignores errors, although a read may still be waiting.
    if (cursor.state === "done") {
      cursor.state = "busy";
      this.#mayWrite = false;
    }
    this.#object.handleError(error, this.#guarded);
  }
}
