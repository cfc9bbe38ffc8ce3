import { causeChain, isAbort } from "./_failures.ts";
import { Node, type Observer } from "./_node.ts";
import { run } from "./_scope_handle.ts";
import type { Work } from "./types.ts";

/** A scope's cleanups. Each runs as a shielded child, whose end makes the scope start the next. */
export class Cleanups implements Observer {
  readonly #owner: Node;
  readonly #stack: Work<unknown>[] = [];

  constructor(owner: Node) {
    this.#owner = owner;
  }

  add(cleanup: Work<unknown>): void {
    this.#stack.push(cleanup);
  }

  /** Whether there was one left to start. */
  runNext(): boolean {
    const cleanup = this.#stack.pop();
    if (cleanup === undefined) return false;
    run(new Node(this.#owner, "shielded", this, "cleanup"), cleanup);
    return true;
  }

  /** Nobody cancels a cleanup, so only an abort that came of the owner's own reason is an echo. */
  ended({ status, failure }: Node): void {
    if (status !== "rejected") return;
    const { cancellation } = this.#owner;
    const chain = isAbort(failure) ? causeChain(failure) : [failure];
    if (cancellation === undefined || !chain.includes(cancellation.reason)) {
      this.#owner.fail(failure);
    }
  }
}
