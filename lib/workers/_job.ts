import { ignore } from "../core/_failures.ts";
import { openNode, watchersOfNode } from "../core/_link.ts";
import type { Linked } from "../core/_list.ts";
import type { Node, Observer } from "../core/_node.ts";
import type { Watch } from "../core/_watchers.ts";
import type { Thread } from "./_thread.ts";
import type { JobOptions } from "./types.ts";

/** One call of `run`: a node in its caller's tree, whose body is the work on another thread. */
export class Job implements Linked<Job>, Observer {
  previous: Job | undefined = undefined;
  next: Job | undefined = undefined;
  thread: Thread | undefined = undefined;
  readonly node: Node;
  readonly #call = Promise.withResolvers<unknown>();
  readonly #name: string;
  readonly #watch: Watch;
  #payload: { args: readonly unknown[]; transfer: Transferable[] };

  constructor(
    name: string,
    args: readonly unknown[],
    options: JobOptions,
    cancel: (job: Job) => void,
  ) {
    const { signal, timeout, transfer = [] } = options;
    this.#name = name;
    this.#payload = { args, transfer };
    this.node = openNode(this, { signal, timeout, name }, "linked");
    this.#watch = watchersOfNode(this.node).add({ interrupt: () => cancel(this) });
  }

  get promise(): Promise<unknown> {
    return this.#call.promise;
  }

  /** Takes the arguments as they are now, so that queueing makes no difference to the caller. */
  snapshot(): boolean {
    const { transfer } = this.#payload;
    return this.#cloning(() => this.#payload = structuredClone(this.#payload, { transfer }));
  }

  sendTo(thread: Thread): boolean {
    const { args, transfer } = this.#payload;
    const isSent = this.#cloning(() => thread.send([this.#name, args], transfer));
    if (isSent) this.thread = thread;
    return isSent;
  }

  /** Whether `action` succeeded. If not, the job has failed. */
  #cloning(action: () => void): boolean {
    try {
      action();
      return true;
    } catch (cause) {
      const index = this.#payload.args.findIndex((arg) => !isCloneable(arg));
      const subject = index < 0 ? "the transfer list" : `argument ${index + 1}`;
      const message = `Cannot send ${subject} of "${this.#name}": ${(cause as Error).message}`;
      this.end(false, new TypeError(message, { cause }));
      return false;
    }
  }

  /** Once the job is cancelled, how its thread ended is of no account. */
  end(ok: boolean, result: unknown): void {
    this.#watch.stop();
    if (this.node.cancellation !== undefined) this.node.endBody();
    else if (ok) this.node.returned(result);
    else this.node.threw(result);
  }

  ended(node: Node): void {
    if (node.status === "fulfilled") return this.#call.resolve(node.value);
    if (node.status === "cancelled") this.#call.promise.catch(ignore);
    this.#call.reject(node.reason);
  }
}

function isCloneable(value: unknown): boolean {
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}
