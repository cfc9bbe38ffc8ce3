import type { Context } from "hono";
import { isBuffered, isClosed, isServed } from "../base/_deno.ts";
import { incomingOf } from "../base/_other_servers.ts";
import { NOTHING } from "../base/_values.ts";
import type { Owner } from "../core/mod.ts";
import type { ClientWatch } from "../http/_client_watch.ts";
import { OutgoingBody, type Transfer, type TransferListener } from "../http/_outgoing_body.ts";
import type { Stallable, Visit } from "../http/_visit.ts";
import {
  cancelBody,
  completionOf,
  isResponse,
  replaceResponse,
  setResponse,
  whenTaken,
} from "./_context.ts";

/** What a delivery needs of its request. */
interface Exchange {
  readonly c: Context;
  readonly owner: Owner;
  readonly visit: Visit | undefined;
  readonly watch: ClientWatch;
  delivery: Delivery | undefined;
  clientLeft(): void;
  fail(error: unknown): void;
  responseEnded(): void;
}

/** The sending of a response that outlasts its handler. The request's scope stays open for it. */
export class Delivery implements TransferListener, Stallable {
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
    // A locked body cannot be sent, nor what is no response, and the server says so.
    const isStreamed = c.finalized && isResponse(c.res) && !isBuffered(c.res) &&
      !c.res.body?.locked;
    if (isStreamed || exchange.delivery !== undefined) Delivery.of(exchange).#begin(isStreamed);
    else exchange.responseEnded();
  }

  checkStalled(checks: number): void {
    if (this.#transfer === undefined || this.#transfer.countStall() <= checks) return;
    this.#transfer.breakOff();
    this.transferDropped();
  }

  addProducer(stop: () => void): void {
    this.#producers.push(stop);
  }

  #begin(isStreamed: boolean): void {
    const { c, visit, watch } = this.#exchange;
    // The relay sees a client's progress more finely, unless there are several streams.
    if (visit?.client?.mayMultiplex !== false) visit?.host.sending.add(this);
    if (this.upgrade !== undefined && c.res.status === 101) return this.#beginSocket(this.upgrade);
    if (!isStreamed) return this.end();
    if (c.req.method === "HEAD") {
      cancelBody(c.res);
      setResponse(c, new Response(null, c.res));
      return this.transferDropped();
    }

    const [body, response] = OutgoingBody.of(c.res, this);
    this.#transfer = body;
    setResponse(c, response);
    // Outer middleware may replace the response, and never touch this body.
    const completion = completionOf(c);
    if (completion === undefined) {
      return whenTaken(c, (final) => !body.stream.locked && isBuffered(final) && body.drop());
    }
    // Outer middleware has answered without waiting, and the completion may never settle.
    if (isServed(c.req.raw) && isClosed(c.req.raw)) return body.drop();
    body.isForSocket = true;
    watch.responseBegan();
    completion.then(() => body.drop(), () => body.drop());
  }

  #beginSocket(upgrade: NonNullable<Delivery["upgrade"]>): void {
    const { c, watch } = this.#exchange;
    watch.ignoreDeno();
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

  /** Servers print the error of a body that is broken off, even if nobody is left to get it. */
  abandon(): void {
    const { c, watch } = this.#exchange;
    if (completionOf(c) ?? incomingOf(c.env)) this.#transfer?.abandon();
    else this.#transfer?.breakOff();
    this.#transfer = undefined;
    watch.responseDropped();
  }

  end(): void {
    this.#transfer = undefined;
    this.#exchange.visit?.host.sending.delete(this);
    for (const stop of this.#producers.splice(0)) stop();
    this.#exchange.responseEnded();
  }
}
