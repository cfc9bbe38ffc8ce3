import { ignore } from "../base/_values.ts";
import { wireHeaders } from "../base/_deno.ts";

/** The part of a response that outlasts its handler: a streamed body or a WebSocket. */
export interface Transfer {
  /** Since when the client has left data untaken, on the monotonic clock. */
  readonly stalledSince: number;
  /** Ends the transfer so that the client cannot take it for complete. */
  breakOff(): void;
  /** Ends the transfer for a client that is no longer there. */
  abandon(): void;
}

export interface TransferListener {
  transferCompleted(): void;
  transferDropped(): void;
  transferFailed(error: unknown): void;
}

/** What a body is errored with. The failure behind it has been reported already. */
export class BrokenOff extends Error {
  override readonly name = "BrokenOff";
}

/** A streamed response, passed through chunk by chunk to see how it ends. */
export class OutgoingBody implements Transfer {
  readonly response: Response;
  readonly stream: ReadableStream<Uint8Array>;
  stalledSince: number = performance.now();
  readonly #source: ReadableStreamDefaultReader<Uint8Array>;
  readonly #listener: TransferListener;
  #controller!: ReadableStreamDefaultController<Uint8Array>;
  #bytesLeft: number;
  #isOpen = true;

  constructor(original: Response, listener: TransferListener) {
    const headers = wireHeaders(original);
    this.#source = original.body!.getReader();
    this.#listener = listener;
    this.#bytesLeft = Number(headers.get("content-length") ?? Infinity);
    this.stream = new ReadableStream({
      start: (controller) => void (this.#controller = controller),
      pull: () => this.#pull(),
      cancel: () => this.drop(),
    }, { highWaterMark: 0 });
    const { status, statusText } = original;
    this.response = new Response(this.stream, { status, statusText, headers });
  }

  async #pull(): Promise<void> {
    this.stalledSince = Infinity;
    try {
      const { done, value } = await this.#source.read();
      if (!this.#isOpen) return;
      if (!done && !(value instanceof Uint8Array)) {
        throw new TypeError("Cannot send a chunk that is not a Uint8Array");
      }
      if (!done) this.#controller.enqueue(value);
      this.stalledSince = performance.now();
      // With a known length, the client and Deno both hang up without waiting for the stream's end.
      if (done || (this.#bytesLeft -= value.byteLength) <= 0) this.#complete();
    } catch (error) {
      if (this.#isOpen) this.#listener.transferFailed(error);
    }
  }

  #complete(): void {
    this.#isOpen = false;
    this.#controller.close();
    // Reading to the end, where there is one, lets an upstream's connection be used again.
    this.#source.read().then(() => this.#source.cancel()).catch(ignore);
    this.#listener.transferCompleted();
  }

  /** Nobody will read the rest. */
  drop(): void {
    if (this.#isOpen) this.#listener.transferDropped();
  }

  breakOff(): void {
    if (this.#isOpen) this.#controller.error(new BrokenOff("The response was broken off"));
    this.abandon();
  }

  abandon(): void {
    this.#isOpen = false;
    this.#source.cancel().catch(ignore);
  }
}
