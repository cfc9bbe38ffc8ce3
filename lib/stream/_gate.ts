import { ignore } from "../core/_failures.ts";
import { watchersOfNode } from "../core/_link.ts";
import type { Node } from "../core/_node.ts";
import type { Interruptible, Watch } from "../core/_watchers.ts";

/** What an `Emit` returns if its caller must wait. Await it, or pass it two callbacks. */
export interface Pending {
  then(resume: () => void, fail: (error: unknown) => void): unknown;
}

/**
 * A stage's backpressure, closed and opened once per item. It calls its one listener synchronously
 * and allocates nothing, which is part of what keeps a concurrent map ahead of `pMapIterable`.
 */
export class Gate implements Pending, Interruptible {
  #node: Node | undefined = undefined;
  #watch: Watch | undefined = undefined;
  #isClosed = false;
  #hasListener = false;
  #resume: () => void = ignore;
  #fail: (error: unknown) => void = ignore;

  /** Holds `node` back until `open`, or until that is cancelled. */
  close(node: Node): this {
    this.#isClosed = true;
    if (node === this.#node) return this;
    this.#node = node;
    this.#watch?.stop();
    if (node.cancellation === undefined) this.#watch = watchersOfNode(node).add(this);
    return this;
  }

  then(resume: () => void, fail: (error: unknown) => void): void {
    const cancellation = this.#node?.cancellation;
    if (cancellation !== undefined) return fail(cancellation.reason);
    if (!this.#isClosed) return resume();
    this.#hasListener = true;
    this.#resume = resume;
    this.#fail = fail;
  }

  open(): void {
    if (this.#node?.cancellation !== undefined) return;
    this.#isClosed = false;
    if (this.#takeListener()) this.#resume();
  }

  interrupt(reason: unknown): void {
    if (this.#takeListener()) this.#fail(reason);
  }

  #takeListener(): boolean {
    const hasListener = this.#hasListener;
    this.#hasListener = false;
    return hasListener;
  }
}
