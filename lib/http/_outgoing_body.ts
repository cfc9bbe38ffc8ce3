import { wasDecoded } from "../base/_deno.ts";
import { bytesOffDeno } from "../base/_other_servers.ts";
import { Timer } from "../base/_timer.ts";
import { ignore } from "../base/_values.ts";

/** The part of a response that outlasts its handler: a streamed body or a WebSocket. */
export interface Transfer {
  /** How many calls in a row have found data that the client has left untaken. */
  countStall(): number;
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
  override readonly message = "The response was broken off";
  /** Servers print it, and its frames would be Corral's alone. */
  override readonly stack = `${this.name}: ${this.message}`;
}

/** A larger chunk is sent in parts, so that a slow client's progress shows. */
export const PART_BYTES = 256 * 1024;
const ABANDON_MS = 250;

export interface ChunkSource {
  read(): Promise<{ done: boolean; value?: unknown }>;
  cancel(reason?: unknown): Promise<void>;
}

const bodies = new WeakMap<ReadableStream, OutgoingBody>();

/** A streamed response, passed on chunk by chunk to see how it ends. */
export class OutgoingBody implements Transfer {
  readonly stream: ReadableStream<Uint8Array>;
  /** Whether it is the response of a real server. */
  isForSocket = false;
  readonly #source: ChunkSource;
  #listener: TransferListener | undefined = undefined;
  #controller!: ReadableStreamDefaultController<Uint8Array>;
  /** What is left of a large chunk. */
  #rest: Uint8Array | undefined = undefined;
  #bytesLeft = Infinity;
  /** `undefined` while it is the source that keeps the client waiting. */
  #stalls: number | undefined = 0;
  #isOpen = true;
  #lastResort: Timer | undefined = undefined;

  constructor(source: ChunkSource) {
    this.#source = source;
    this.stream = new ReadableStream({
      start: (controller) => void (this.#controller = controller),
      pull: () => this.#pull(),
      cancel: (reason) => this.drop(reason),
    }, { highWaterMark: 0 });
    bodies.set(this.stream, this);
  }

  /** The body of `original`, and the response to send in its place. */
  static of(original: Response, listener?: TransferListener): [OutgoingBody, Response] {
    const known = bodies.get(original.body!);
    const isNew = known === undefined || known.#listener !== undefined || !known.#isOpen;
    // Without `getReader`, a run of Corral's knows that nobody hears what its cancel rejects with.
    const body = isNew ? new OutgoingBody(new ReadableStreamDefaultReader(original.body!)) : known;
    const response = isNew ? copyOf(original, body.stream) : original;
    body.#listener = listener;
    body.#bytesLeft = Number(response.headers.get("content-length") ?? Infinity);
    return [body, response];
  }

  countStall(): number {
    return this.#stalls === undefined ? 0 : ++this.#stalls;
  }

  #pull(): Promise<void> | void {
    if (this.#rest !== undefined) return this.#send(this.#rest);
    this.#stalls = undefined;
    return this.#source.read().then(this.#received, this.#failed);
  }

  readonly #received = ({ done, value }: { done: boolean; value?: unknown }): void => {
    if (!this.#isOpen) return;
    if (done) return this.#complete();
    const bytes = value instanceof Uint8Array ? value : bytesOffDeno(value);
    if (bytes !== undefined) this.#send(bytes);
    else this.#failed(new TypeError("Cannot send a chunk that is not a Uint8Array"));
  };

  readonly #failed = (error: unknown): void => {
    if (!this.#isOpen) return;
    if (this.#listener === undefined) this.#controller.error(error);
    else this.#listener.transferFailed(error);
  };

  #send(chunk: Uint8Array): void {
    const part = chunk.length > PART_BYTES ? chunk.subarray(0, PART_BYTES) : chunk;
    this.#rest = part === chunk ? undefined : chunk.subarray(PART_BYTES);
    this.#stalls = 0;
    this.#controller.enqueue(part);
    // With a known length, the client and Deno both hang up without waiting for the stream's end.
    if ((this.#bytesLeft -= part.length) <= 0) this.#complete();
  }

  #complete(): void {
    this.#isOpen = false;
    this.#controller.close();
    // Reading to the end, where there is one, lets an upstream's connection be used again.
    this.#source.read().then(() => this.#source.cancel()).catch(ignore);
    this.#listener?.transferCompleted();
  }

  /** Nobody will read the rest. */
  drop(reason?: unknown): void {
    this.#lastResort?.stop();
    if (!this.#isOpen) return;
    this.#close(reason);
    this.#listener?.transferDropped();
  }

  breakOff(): void {
    if (this.#isOpen) this.#controller.error(new BrokenOff());
    this.#close();
  }

  abandon(): void {
    if (!this.#isOpen) return;
    // After a read of the request's body, Deno sees the close only when it has something to write.
    this.#controller.enqueue(Uint8Array.of(10));
    this.#close();
    // Deno then cancels the stream. Middleware that is reading it has to be told.
    this.#lastResort = new Timer(ABANDON_MS, () => this.#controller.error(new BrokenOff()));
  }

  #close(reason?: unknown): void {
    this.#isOpen = false;
    this.#source.cancel(reason).catch(ignore);
  }
}

function copyOf(original: Response, body: ReadableStream<Uint8Array>): Response {
  const headers = new Headers(original.headers);
  if (wasDecoded(original)) {
    for (const name of ["content-encoding", "content-length", "transfer-encoding"]) {
      headers.delete(name);
    }
  }
  return new Response(body, { status: original.status, statusText: original.statusText, headers });
}
