import type { Emitter, Listener } from "./_driver.ts";

/** The error listeners of something that fails for good. Each hears of it once, whenever it comes. */
export class ErrorListeners {
  readonly #emitter: Emitter;
  readonly #listeners: () => Listener[];
  readonly #told = new WeakSet<Listener>();

  constructor(emitter: Emitter, listeners = () => emitter.rawListeners("error")) {
    this.#emitter = emitter;
    this.#listeners = listeners;
  }

  /** The emitter itself is about to tell those that it has. */
  countAsTold(): void {
    for (const listener of this.#listeners()) this.#told.add(listener);
  }

  tell(error: unknown): void {
    const untold = this.#listeners().filter((it) => !this.#told.has(it));
    this.countAsTold();
    for (const listener of untold) Reflect.apply(listener, this.#emitter, [error]);
  }

  /** Tells those that are added from now on. */
  tellLater(error: unknown): void {
    this.#emitter.on("newListener", (event: string, listener: Listener) => {
      if (event === "error") this.#told.delete(listener);
      queueMicrotask(() => this.tell(error));
    });
  }
}
