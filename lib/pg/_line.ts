import { Timer, within } from "../base/_timer.ts";
import { ignore } from "../base/_values.ts";
import { CancelRequest } from "./_cancel_request.ts";
import type { DriverClient } from "./_driver.ts";
import type { QueryObject } from "./_query_object.ts";

/** How long the database gets to answer once nobody wants to wait, before the connection is cut. */
export const PATIENCE_MS = 2_000;
/** How long a connection may take to become ready after its last answer. */
export const SETTLE_MS = 100;
/** A cancel request that comes before its query is ignored, so it is repeated. */
const FIRST_REPEAT_MS = 10;

/** The queries of one lease. They wait here, and not in the driver, where none could be dropped. */
export class Line {
  /** The cursor or stream that has the connection. */
  object: QueryObject | undefined = undefined;
  readonly #client: DriverClient;
  readonly #socketFactory: unknown;
  /** Settles after the last query. */
  #last: Promise<unknown> | undefined = undefined;
  #length = 0;
  #drained: Promise<void> | undefined = undefined;
  #endDrain: () => void = ignore;
  #request: CancelRequest | undefined = undefined;
  #isCut = false;

  constructor(client: DriverClient, socketFactory: unknown) {
    this.#client = client;
    this.#socketFactory = socketFactory;
  }

  get isBusy(): boolean {
    return !this.#isCut && (this.#length > 0 || this.#client.readyForQuery === false);
  }

  /** Calls `send` after the queries before it, and `ended` after its own. */
  add(send: () => Promise<unknown>, ended: () => void = ignore): Promise<unknown> {
    this.object?.dropRestOnceDestroyed();
    const sent = this.#length++ === 0 ? send() : this.#last!.then(send);
    const end = () => {
      this.#length--;
      ended();
    };
    this.#last = sent.then(end, end);
    return sent;
  }

  /** Gives the connection to `object`, until that has been closed. */
  async lendTo(object: QueryObject): Promise<void> {
    this.object = object;
    try {
      this.#client.query(object.forDriver);
      if (this.#length > 1) object.dropRestOnceDestroyed();
      await this.#untilDrained();
    } finally {
      object.endTurn();
      this.object = undefined;
    }
  }

  /** Resolves once the database is ready for a query, or the line is cut. */
  async untilReady(): Promise<void> {
    await this.#last;
    await this.#untilDrained();
  }

  /** Waits for `ready`, but says no once the program neglects a cursor or a stream. */
  async clears(ready: Promise<unknown> = this.untilReady()): Promise<boolean> {
    let idleMs = 0;
    do {
      this.object?.dropRestOnceDestroyed();
      idleMs = this.object?.isNeglected() ? idleMs + SETTLE_MS : 0;
    } while (idleMs < PATIENCE_MS && !await within(SETTLE_MS, ready));
    return idleMs < PATIENCE_MS;
  }

  #untilDrained(): Promise<void> | undefined {
    if (this.#isCut || this.#client.readyForQuery !== false) return undefined;
    return this.#drained ??= new Promise((resolve) => {
      const end = this.#endDrain = () => {
        this.#client.off("drain", end);
        this.#drained = undefined;
        resolve();
      };
      this.#client.on("drain", end);
    });
  }

  /**
   * Cancels what runs in the database, and calls `giveUp` if its end stays in doubt. A cursor or a
   * stream that is still open after a moment is waiting for the program, where no cancel request
   * reaches it. It fails with `reason`, and only the connection's close ends it in the database. A
   * writable one gets no such moment: the cancellation may end its source, and half would be saved.
   */
  async stop(reason: unknown, giveUp: () => void): Promise<void> {
    const ready = this.untilReady();
    const timer = new Timer(PATIENCE_MS, giveUp);
    for (let ms = FIRST_REPEAT_MS; this.isBusy; ms *= 2) {
      const waiting = 2 * ms > SETTLE_MS || this.object?.isWritable ? this.object : undefined;
      // It may just have asked for more rows, so one more request follows.
      waiting?.abort(reason);
      if (await this.#ask().isConfirmed && waiting === undefined) await within(ms, ready);
      else giveUp();
    }
    timer.stop();
  }

  /** Whether the database answers at all. It is sent a cancel request that names no backend. */
  isAnswering(): Promise<boolean> {
    return within(PATIENCE_MS, this.#ask(0).isConfirmed);
  }

  #ask(processId?: number): CancelRequest {
    this.#request?.giveUp();
    return this.#request = new CancelRequest(this.#client, this.#socketFactory, processId);
  }

  /** Ends every wait for the connection. A cursor or a stream that has it fails with `reason`. */
  cut(reason: unknown): void {
    this.#isCut = true;
    this.object?.abort(reason);
    this.#request?.giveUp();
    this.#endDrain();
  }
}
