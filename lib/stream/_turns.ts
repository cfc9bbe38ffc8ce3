import { NOTHING } from "../core/_failures.ts";
import { watchersOfNode } from "../core/_link.ts";
import type { Node } from "../core/_node.ts";
import { Wait } from "../core/_wait.ts";
import { type Emit, throwIfCancelled } from "./_flow.ts";

/**
 * Lets concurrent tasks share one `Emit`, in the order of their tickets. A turn that is never
 * ended, after a failure, holds the rest back until that failure has cancelled them.
 */
export class Turns {
  readonly #waiting = new Map<number, Wait<void>>();
  #issued = 0;
  #current = 0;

  get isBusy(): boolean {
    return this.#current < this.#issued;
  }

  ticket(): number {
    return this.#issued++;
  }

  async wait(ticket: number, node: Node): Promise<void> {
    throwIfCancelled(node);
    if (ticket === this.#current) return;
    const wait = new Wait<void>(watchersOfNode(node));
    this.#waiting.set(ticket, wait);
    await wait.promise;
  }

  end(): void {
    this.#waiting.get(++this.#current)?.resolve();
    this.#waiting.delete(this.#current);
  }

  /** `emit` for any number of callers at once. `NOTHING` just waits for a turn. */
  share<T>(emit: Emit<T>): (item: T | typeof NOTHING, from: Node) => Promise<void> {
    return async (item, from) => {
      await this.wait(this.ticket(), from);
      throwIfCancelled(from);
      if (item !== NOTHING) await emit(item, from);
      this.end();
    };
  }
}
