import { NOTHING } from "../core/_failures.ts";
import { cancelBody, setResponse } from "./_context.ts";
import { isBuffered } from "./_deno_response.ts";
import type { Exchange } from "./_exchange.ts";
import { completionOf, whenTaken } from "./_hand_over.ts";
import { OutgoingBody, type Transfer, type TransferListener } from "./_outgoing_body.ts";

/** The sending of a response that outlasts its handler. The request's scope stays open for it. */
export class Delivery implements TransferListener {
  readonly #exchange: Exchange;
  #transfer: Transfer | undefined = undefined;
  /** Stops the producers that helpers started, in case their response was replaced. */
  readonly #producers: (() => void)[] = [];
  #hasBegun = false;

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

  /** Makes a WebSocket the response's body. */
  adopt(socket: Transfer): void {
    this.#transfer = socket;
  }

  #begin(isStreamed: boolean): void {
    const { c, disconnect } = this.#exchange;
    this.#hasBegun = true;
    if (this.#transfer !== undefined) return disconnect.ignoreSignal();
    if (!isStreamed) return this.end();
    if (c.req.method === "HEAD") {
      cancelBody(c.res);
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

  transferCompleted(): void {
    this.#transfer = undefined;
    if (this.#hasBegun) this.end();
  }

  transferDropped(): void {
    this.#exchange.clientLeft();
  }

  transferFailed(error: unknown): void {
    const failure = this.#exchange.node.failureIn(error);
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
