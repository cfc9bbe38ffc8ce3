import type { Context } from "hono";
import { NOTHING } from "../base/_values.ts";
import type { Owner } from "../core/mod.ts";
import { cancelBody, replaceResponse, setResponse } from "./_context.ts";
import { isBuffered } from "../base/_deno.ts";
import type { DisconnectWatch } from "./_disconnect.ts";
import { completionOf, whenTaken } from "./_hand_over.ts";
import { OutgoingBody, type Transfer, type TransferListener } from "./_outgoing_body.ts";

/** What a delivery needs of its request. */
interface Exchange {
  readonly c: Context;
  readonly owner: Owner;
  readonly disconnect: DisconnectWatch;
  delivery: Delivery | undefined;
  clientLeft(): void;
  fail(error: unknown): void;
  endBody(): void;
}

/** The sending of a response that outlasts its handler. The request's scope stays open for it. */
export class Delivery implements TransferListener {
  readonly #exchange: Exchange;
  #transfer: Transfer | undefined = undefined;
  /** Stops the producers that helpers started, in case their response was replaced. */
  readonly #producers: (() => void)[] = [];
  /**
   * Put off until the handler has answered 101, since any other answer would then end the server.
   */
  upgrade: (() => { transfer: Transfer; response: Response }) | undefined = undefined;

  private constructor(exchange: Exchange) {
    this.#exchange = exchange;
  }

  static of(exchange: Exchange): Delivery {
    return exchange.delivery ??= new Delivery(exchange);
  }

  /** Takes over from a handler that has returned, and ends the scope's body when all is sent. */
  static begin(exchange: Exchange): void {
    const { c } = exchange;
    // A locked body cannot be sent, and Deno says so.
    const isStreamed = c.finalized && !isBuffered(c.res) && !c.res.body?.locked;
    if (isStreamed || exchange.delivery !== undefined) Delivery.of(exchange).#begin(isStreamed);
    else exchange.endBody();
  }

  dropIfStalledSince(cutoff: number): void {
    if (this.#transfer === undefined || this.#transfer.stalledSince > cutoff) return;
    this.#transfer.breakOff();
    this.transferDropped();
  }

  addProducer(stop: () => void): void {
    this.#producers.push(stop);
  }

  #begin(isStreamed: boolean): void {
    const { c, disconnect } = this.#exchange;
    if (this.upgrade !== undefined && c.res.status === 101) return this.#beginSocket(this.upgrade);
    if (!isStreamed) return this.end();
    if (c.req.method === "HEAD") {
      cancelBody(c.res);
      setResponse(c, new Response(null, c.res));
      return this.transferDropped();
    }

    const body = this.#transfer = new OutgoingBody(c.res, this);
    setResponse(c, body.response);
    // Outer middleware may replace the response, and never touch this body.
    const completion = completionOf(c);
    if (completion === undefined) {
      return whenTaken(c, (final) => !body.stream.locked && isBuffered(final) && body.drop());
    }
    disconnect.ignoreSignal();
    completion.then(() => body.drop(), () => body.drop());
  }

  #beginSocket(upgrade: NonNullable<Delivery["upgrade"]>): void {
    const { c, disconnect } = this.#exchange;
    disconnect.ignoreSignal();
    try {
      const { transfer, response } = upgrade();
      this.#transfer = transfer;
      for (const [name, value] of c.res.headers) response.headers.append(name, value);
      setResponse(c, response);
    } catch (error) {
      replaceResponse(c, 500, "Internal Server Error");
      this.transferFailed(error);
    }
  }

  transferCompleted(): void {
    this.end();
  }

  transferDropped(): void {
    this.#exchange.clientLeft();
  }

  transferFailed(error: unknown): void {
    const failure = this.#exchange.owner.failureIn(error);
    if (failure !== NOTHING) this.#exchange.fail(failure);
    this.breakOff();
  }

  breakOff(): void {
    this.#transfer?.breakOff();
    this.end();
  }

  /** Deno prints the error of a body that is broken off, even if nobody is left to receive it. */
  abandon(): void {
    if (completionOf(this.#exchange.c) === undefined) this.#transfer?.breakOff();
    else this.#transfer?.abandon();
    this.#transfer = undefined;
  }

  end(): void {
    this.#transfer = undefined;
    this.#stopProducers();
    this.#exchange.endBody();
  }

  #stopProducers(): void {
    for (const stop of this.#producers.splice(0)) stop();
  }
}
