import { NOTHING } from "../core/_failures.ts";
import { List } from "../core/_list.ts";
import type { Node } from "../core/_node.ts";
import { discard } from "../core/_values.ts";
import type { Waiter } from "../core/_wait.ts";
import { type Emit, throwIfCancelled, waitIn } from "./_flow.ts";

/**
 * Lets concurrent tasks share one `Emit`, in order. A turn that fails is never ended, which holds
 * the rest back until that failure has cancelled them.
 */
export class Turns<T> {
  readonly #emit: Emit<T>;
  readonly #waiting = new List<Waiter<void>>();
  isBusy = false;

  constructor(emit: Emit<T>) {
    this.#emit = emit;
  }

  /** Passing `NOTHING` just waits for a turn. */
  readonly pass = async (item: T | typeof NOTHING, from: Node): Promise<void> => {
    try {
      if (this.isBusy) await waitIn(this.#waiting, from);
      this.isBusy = true;
      throwIfCancelled(from);
    } catch (error) {
      discard(item, undefined);
      throw error;
    }
    if (item !== NOTHING) await this.#emit(item, from);
    const next = this.#waiting.first;
    if (next === undefined) this.isBusy = false;
    else next.resolve();
  };
}
