import { Timer } from "../base/_timer.ts";

/**
 * Tells the requests that are still in progress about a millisecond after their start. Deno makes
 * a `DOMException` for each request whose signal was read, which costs as much as the rest of a
 * quick one, so only these read theirs. A signal that is read late still reports the disconnect.
 */
export class Latecomers {
  readonly #waiting = new Set<() => void>();
  #timer: Timer | undefined = undefined;

  add(tell: () => void): () => void {
    this.#timer ??= new Timer(0, () => this.stop());
    this.#waiting.add(tell);
    return () => this.#waiting.delete(tell);
  }

  stop(): void {
    this.#timer?.stop();
    this.#timer = undefined;
    for (const tell of this.#waiting) this.#waiting.delete(tell), tell();
  }
}
