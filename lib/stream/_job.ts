import { coarseNow } from "../core/_clock.ts";
import { NOTHING } from "../core/_failures.ts";
import type { Linked } from "../core/_list.ts";
import { Node, type Observer } from "../core/_node.ts";
import type { Sponsor } from "../core/_scope_handle.ts";

export interface JobOwner<T> {
  readonly node: Node;
  /** Hears of the job's node, if it ever needs one. */
  adopt(job: Job<T>, task: Node): void;
  jobEnded(job: Job<T>): void;
}

/** A callback's work on one item. Like a join's child, it gets a node only when it needs one. */
export class Job<T> implements Linked<Job<T>>, Observer, Sponsor {
  previous: Job<T> | undefined = undefined;
  next: Job<T> | undefined = undefined;
  readonly item: T;
  /** Set once it has fulfilled. */
  result: unknown = NOTHING;
  task: Node | undefined = undefined;
  readonly #owner: JobOwner<T>;
  readonly #bornAt = coarseNow();

  constructor(item: T, owner: JobOwner<T>) {
    this.item = item;
    this.#owner = owner;
  }

  nodeAt(): Node {
    if (this.task !== undefined) return this.task;
    const hasEnded = this.result !== NOTHING;
    const parent = hasEnded ? undefined : this.#owner.node;
    this.task = new Node(parent, "linked", this, undefined, this.#bornAt);
    if (hasEnded) this.task.phase = "ended";
    else this.#owner.adopt(this, this.task);
    return this.task;
  }

  accepts(_index: number, value: unknown): boolean {
    if (this.task !== undefined || this.#owner.node.cancellation !== undefined) return false;
    this.result = value;
    this.#owner.jobEnded(this);
    return true;
  }

  ended(task: Node): void {
    this.result = task.value;
    this.#owner.jobEnded(this);
  }
}
