import { DONE, ignore } from "../base/_values.ts";
import type { WaitOptions } from "../core/mod.ts";
import { Channel } from "../sync/channel.ts";
import type { ChunkSource } from "./_outgoing_body.ts";

/** Texts that come back to back are joined up to this length, which halves their cost. */
const JOINED_LENGTH = 4_096;
const END = Symbol("end");
const encoder = new TextEncoder();

/** What a producer writes, on its way to a client. A write waits until the client wants more. */
export class ProducedChunks implements ChunkSource {
  /** Resolves once all that was taken from the producer has been passed on. */
  passedOn: Promise<unknown> = Promise.resolve();
  /** Whether texts may be joined: a socket keeps no bounds between chunks anyway. */
  mayJoin: () => boolean = () => false;
  onCancel: () => void = ignore;
  readonly #chunks = new Channel<unknown>();
  /** What was taken after a text, and could not be joined to it. */
  #held: { value: unknown } | undefined = undefined;

  write(chunk: unknown, options: WaitOptions): Promise<void> {
    // The producer may reuse its buffer long before the bytes have left.
    return this.#chunks.send(chunk instanceof Uint8Array ? new Uint8Array(chunk) : chunk, options);
  }

  /** The end queues behind any write that the producer did not await. */
  end(): void {
    this.#chunks.send(END).catch(ignore);
  }

  fail(error: unknown): void {
    this.#chunks.close(error);
  }

  async read(): Promise<{ done: boolean; value?: unknown }> {
    const held = this.#held;
    this.#held = undefined;
    let value = held === undefined ? await this.#chunks.receive() : held.value;
    if (typeof value === "string" && this.mayJoin()) {
      value = await (this.passedOn = this.#join(value));
    }
    if (value === END) return DONE;
    return { done: false, value: typeof value === "string" ? encoder.encode(value) : value };
  }

  async #join(text: string): Promise<string> {
    while (text.length < JOINED_LENGTH) {
      // A producer takes one microtask to go from one write to the next.
      await undefined;
      const next = this.#chunks.closed ? undefined : this.#chunks.tryReceive();
      if (typeof next?.value !== "string") return (this.#held = next), text;
      text += next.value;
    }
    return text;
  }

  cancel(): Promise<void> {
    return Promise.resolve(this.onCancel());
  }
}
