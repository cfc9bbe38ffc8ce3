import { Timer } from "../core/_timer.ts";
import { type Interruptible, type Watch, Watchers } from "../core/_watchers.ts";

/**
 * Tells the requests that are still in progress about a millisecond after their start. Deno makes
 * a `DOMException` for each request whose signal was read, which costs as much as the rest of a
 * quick one, so only these read theirs. A signal that is read late still reports the disconnect.
 */
export class Latecomers {
  readonly #watchers = new Watchers();
  #timer: Timer | undefined = undefined;

  add(target: Interruptible): Watch {
    this.#timer ??= new Timer(0, () => {
      this.#timer = undefined;
      this.#watchers.fire(undefined);
    });
    return this.#watchers.add(target);
  }

  stop(): void {
    this.#timer?.stop();
    this.#timer = undefined;
    this.#watchers.fire(undefined);
  }
}
