import { Cancellation } from "../core/_cancellation.ts";
import { ignore, NOTHING } from "../core/_failures.ts";
import { openNode, watchersOfNode } from "../core/_link.ts";
import { List } from "../core/_list.ts";
import { Node, type Observer } from "../core/_node.ts";
import { run } from "../core/_scope_handle.ts";
import { bodiesIn } from "../core/_values.ts";
import { DONE, resolveAll, Wait, type Waiter } from "../core/_wait.ts";
import type { Flow } from "./_flow.ts";
import { Gate } from "./_gate.ts";
import { keepers } from "./_run.ts";
import type { RunOptions } from "./types.ts";

/** An owner that returns an open body may be returning this run, which then follows its signal. */
function dismiss(node: Node): void {
  const owner = node.parent!;
  if (node.cancellation !== undefined || bodiesIn(owner.value).length === 0) {
    return node.cancel(new Cancellation());
  }
  owner.extend().removeChild(node);
  node.parent = undefined;
  const interrupt = (reason: unknown) => node.cancel(new Cancellation(reason));
  node.extend().outerWatch = watchersOfNode(owner).add({ interrupt });
}

/**
 * Runs a flow one item at a time, from the first `next` on. It runs in the background, so an
 * abandoned one holds up no scope.
 */
export class Puller<T> implements AsyncIterableIterator<T>, Observer {
  readonly #flow: Flow<T>;
  readonly #options: RunOptions;
  readonly #requests = new List<Waiter<IteratorResult<T>>>();
  /** Holds the flow back until the next request. */
  readonly #demand = new Gate();
  /** An item that came while its request was still being made. */
  #prompt: IteratorResult<T> | undefined = undefined;
  #node: Node | undefined = undefined;
  #isDone = false;
  #isReturning = false;
  /** Stays in the owner for as long as nobody has seen the failure. */
  #reminder: Node | undefined = undefined;
  /** What the next request is rejected with. */
  #error: unknown = NOTHING;

  constructor(flow: Flow<T>, { signal, timeout, name = "stream" }: RunOptions) {
    this.#flow = flow;
    this.#options = { signal, timeout, name };
  }

  next(): Promise<IteratorResult<T>> {
    this.#demand.open();
    const prompt = this.#prompt;
    this.#prompt = undefined;
    if (prompt !== undefined) return Promise.resolve(prompt);
    const { promise } = new Wait(undefined, this.#requests);
    if (this.#isDone) this.#answerRest();
    else if (this.#node === undefined) this.#start();
    return promise;
  }

  /** Cancels what is in flight and waits for it. Rejects with a failure that nobody has seen. */
  return(): Promise<IteratorResult<T>> {
    this.#isReturning = true;
    resolveAll(this.#requests, DONE);
    if (this.#node === undefined) this.#isDone = true;
    if (this.#node?.status === "cancelled") this.#error = NOTHING;
    this.#node?.cancel(new Cancellation());
    return this.next();
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #start(): void {
    const node = this.#node = openNode(this, this.#options, "background");
    keepers.set(node, node.parent);
    node.extend().dismiss = () => dismiss(node);
    run(node, () => this.#flow((value, from) => this.#deliver(value, from), node));
  }

  #deliver(value: T, from: Node): Gate | undefined {
    if (from.cancellation !== undefined) return this.#demand.close(from);
    const request = this.#requests.first;
    if (request === undefined) this.#prompt = { done: false, value };
    else request.resolve({ done: false, value });
    return this.#requests.size > 0 ? undefined : this.#demand.close(from);
  }

  ended({ status, reason, parent }: Node): void {
    this.#isDone = true;
    if (status === "rejected" || status === "cancelled" && !this.#isReturning) this.#error = reason;
    if (status === "rejected" && parent !== undefined && this.#requests.size === 0) {
      const reminder = this.#reminder = new Node(
        parent,
        "background",
        { ended: ignore },
        "failed stream",
      );
      reminder.extend().dismiss = () => {
        parent.fail(reason);
        reminder.endBody();
      };
    }
    this.#answerRest();
  }

  #answerRest(): void {
    const request = this.#requests.first as Wait<IteratorResult<T>> | undefined;
    if (request !== undefined && this.#error !== NOTHING) {
      if (this.#node?.status === "cancelled") request.promise.catch(ignore);
      request.reject(this.#error);
      if (this.#reminder?.phase === "body") this.#reminder.endBody();
      this.#error = NOTHING;
    }
    resolveAll(this.#requests, DONE);
  }
}
