import { ignore } from "../base/_values.ts";
import type { Owner } from "../core/mod.ts";
import type { Pending } from "./_flow.ts";

/**
 * A stage's backpressure, closed and opened once per item. It calls its one listener synchronously
 * and allocates nothing, which is part of what keeps a concurrent map ahead of `pMapIterable`.
 */
export class Gate implements Pending {
  #owner: Owner | undefined = undefined;
  #stopWatching: () => void = ignore;
  #isClosed = false;
  #hasListener = false;
  #resume: () => void = ignore;
  #fail: (error: unknown) => void = ignore;

  /** Holds `owner` back until `open`, or until that is cancelled. */
  close(owner: Owner): this {
    this.#isClosed = true;
    if (owner === this.#owner) return this;
    this.#owner = owner;
    this.#stopWatching();
    this.#stopWatching = owner.onCancel((reason) => this.#takeListener() && this.#fail(reason));
    return this;
  }

  then(resume: () => void, fail: (error: unknown) => void): void {
    const cancellation = this.#owner?.cancellation;
    if (cancellation !== undefined) return fail(cancellation.reason);
    if (!this.#isClosed) return resume();
    this.#hasListener = true;
    this.#resume = resume;
    this.#fail = fail;
  }

  open(): void {
    if (this.#owner?.cancellation !== undefined) return;
    this.#isClosed = false;
    if (this.#takeListener()) this.#resume();
  }

  #takeListener(): boolean {
    const hasListener = this.#hasListener;
    this.#hasListener = false;
    return hasListener;
  }
}
