import { Cancellation } from "./_cancellation.ts";
import { tether } from "./_link.ts";
import { Node, type Observer, type Role } from "./_node.ts";
import type { Ticket } from "./_slots.ts";
import type { Task } from "./types.ts";

/**
 * What `spawn` returns. Its promise is made only when somebody awaits it, which saves the cost and
 * means that a task's failure can never be an unhandled rejection.
 */
export class TaskHandle<T> implements Task<T>, Observer {
  readonly node: Node;
  ticket: Ticket | undefined = undefined;
  isAwaited = false;
  #result: PromiseWithResolvers<T> | undefined = undefined;

  constructor(owner: Node, role: Role, name: string | undefined) {
    this.node = new Node(owner, role, this, name);
  }

  get id(): number {
    return this.node.id;
  }

  get name(): string | undefined {
    return this.node.name;
  }

  get state(): Task<T>["state"] {
    const { phase, status } = this.node;
    return phase === "ended" ? status : phase === "queued" ? phase : "running";
  }

  cancel(reason?: unknown): void {
    this.node.cancel(new Cancellation(reason));
  }

  then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isAwaited = true;
    return this.promise.then(onFulfilled, onRejected);
  }

  /** Whoever reads it must handle its rejection. */
  get promise(): Promise<T> {
    if (this.#result === undefined) {
      this.#result = Promise.withResolvers();
      if (this.node.phase === "ended") this.#settle(this.#result);
    }
    return this.#result.promise;
  }

  catch<B = never>(onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null): Promise<T | B> {
    return this.then(undefined, onRejected);
  }

  finally(onFinally?: (() => void) | null): Promise<T> {
    return this.then().finally(onFinally);
  }

  ended(node: Node): void {
    this.ticket?.slots.release(this.ticket);
    this.ticket = undefined;
    if (this.#result !== undefined) this.#settle(this.#result);
    const owner = node.parent!;
    const supervise = owner.extras?.supervise;
    if (supervise !== undefined) supervise(this as TaskHandle<unknown>);
    else if (node.status === "rejected") owner.fail(node.failure);
    else tether(node, owner);
  }

  #settle(result: PromiseWithResolvers<T>): void {
    if (this.node.status === "fulfilled") result.resolve(this.node.value as T);
    else result.reject(this.node.reason);
  }
}

/** Sends the failures of `owner`'s tasks to `onError`. What that throws does fail the owner. */
export function superviseFailures(
  owner: Node,
  onError: (error: unknown, task: Task<unknown>) => void,
): void {
  owner.extend().supervise = (task) => {
    if (task.node.status !== "rejected") return tether(task.node, owner);
    try {
      onError(task.node.failure, task);
    } catch (error) {
      owner.fail(error);
    }
  };
}
