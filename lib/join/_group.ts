import { Cancellation } from "../core/_cancellation.ts";
import { NOTHING } from "../core/_failures.ts";
import { openNode, tether } from "../core/_link.ts";
import { List } from "../core/_list.ts";
import { Node, type Observer } from "../core/_node.ts";
import { Queue } from "../core/_queue.ts";
import { Slots } from "../core/_slots.ts";
import type { Watchable } from "../core/_source.ts";
import type { TaskHandle } from "../core/_task.ts";
import { resolveAll, Wait, type Waiter } from "../core/_wait.ts";
import type { Watchers } from "../core/_watchers.ts";
import { outcomeOf } from "./_outcome_of.ts";
import type { GroupOptions, Outcome } from "./types.ts";

/** The state of a `SpawnGroup`: a node whose body lasts until disposal, and its ended tasks. */
export class Group<T> implements Watchable<Outcome<T>>, Observer {
  readonly node: Node;
  readonly takers: List<Waiter<Outcome<T> | typeof NOTHING>> = new List();
  /** Set while a join is stopping every task. */
  stopping: Cancellation | undefined = undefined;
  /** The latest such stop, by which a pending join knows that outcomes were taken from it. */
  lastStop: Cancellation | undefined = undefined;
  /** Callers that wait for any task to end, and take nothing by waiting. */
  readonly #watching = new List<Waiter<void>>();
  readonly #unjoined = new Queue<Node>();
  readonly #options: GroupOptions<T>;
  #firstFailed: TaskHandle<unknown> | undefined = undefined;
  #isFailureSeen = false;
  #isDisposedByUser = false;

  constructor(options: GroupOptions<T>) {
    this.#options = options;
    this.node = openNode(this, options, "background");
    const extras = this.node.extend();
    if (options.limit !== undefined) extras.slots = new Slots(options.limit);
    extras.onDiscardOfChild = options.onDiscard as ((value: unknown) => void) | undefined;
    extras.supervise = (task) => this.#taskEnded(task);
    extras.dismiss = () => this.#close();
  }

  get running(): number {
    return this.node.extend().foreground;
  }

  get size(): number {
    return this.running + this.#unjoined.size;
  }

  get isReady(): boolean {
    return this.#unjoined.size > 0;
  }

  get hasEnded(): boolean {
    return this.size === 0;
  }

  take(): Outcome<T> {
    return this.handOut(this.takeNode());
  }

  /** The next ended task, which the caller must then hand out or drop. */
  takeNode(): Node {
    return this.#unjoined.shift();
  }

  /** A value that has been joined is the consumer's, and outlasts the group. */
  handOut(task: Node): Outcome<T> {
    if (task.status === "fulfilled") tether(task, this.node.parent);
    else if (task.status === "rejected") this.see(task.failure);
    return outcomeOf(task);
  }

  drop(task: Node): void {
    if (task.status !== "fulfilled") return;
    this.node.dropResult(task, task.value as T, this.#options.onDiscard);
  }

  /** Notes that `error` is on its way to the user, and returns it. */
  see(error: unknown): unknown {
    if (Object.is(error, this.node.failure)) this.#isFailureSeen = true;
    return error;
  }

  /** Resolves after the next task has ended. */
  changed(watchers?: Watchers): Promise<void> {
    return new Wait(watchers, this.#watching).promise;
  }

  whenReady(watchers: Watchers, use: () => unknown): Promise<unknown> {
    return this.changed(watchers).then(use);
  }

  #taskEnded(task: TaskHandle<unknown>): void {
    const { node } = task;
    const fails = node.status === "rejected" && this.#options.policy !== "settled" &&
      this.stopping === undefined;
    if (fails && this.node.failure === NOTHING) this.#firstFailed = task;
    const taker = this.takers.first;
    if (taker === undefined) this.#unjoined.push(node);
    else taker.resolve(this.handOut(node));
    if (fails) this.node.fail(node.failure);
    if (fails && taker !== undefined) this.see(node.failure);
    // The task that has ended still counts as running.
    this.#notify(this.running - 1);
  }

  #notify(running: number): void {
    if (running === 0) resolveAll(this.takers, NOTHING);
    resolveAll(this.#watching, undefined);
  }

  cancelTasks(cancellation: Cancellation): void {
    Node.cancelAll(this.#tasks().filter(({ role }) => role === "task"), cancellation);
  }

  /** Queued tasks keep their old limit among themselves, and the group gets all its slots back. */
  moveTasksTo(owner: Node): void {
    const tasks = this.#tasks();
    for (const task of tasks) task.moveTo(owner);
    const extras = this.node.extend();
    if (extras.slots !== undefined) {
      resolveAll(extras.slots.waiting, undefined);
      extras.slots = new Slots(this.#options.limit!);
    }
    if (owner.cancellation !== undefined) {
      Node.cancelAll(tasks.filter(({ role }) => role === "task"), owner.cancellation);
    }
    this.#notify(this.running);
    this.node.advance();
  }

  #tasks(): Node[] {
    const children = this.node.extend().children.toArray();
    return children.filter(({ role }) => role === "task" || role === "shielded");
  }

  async dispose(): Promise<void> {
    this.#isDisposedByUser = true;
    this.#close();
    while (this.node.phase !== "ended") await this.changed();
    if (this.#hasUnseenFailure) throw this.see(this.node.failure);
  }

  #close(): void {
    const { node } = this;
    if (node.phase !== "body") return;
    node.phase = "children";
    if (node.extend().children.size > 0) node.cancel(new Cancellation());
    node.advance();
  }

  /** The group's own timeout is no failure: its outcomes and joins tell of it. */
  get #hasUnseenFailure(): boolean {
    const { failure, cancellation } = this.node;
    if (failure === NOTHING || failure === cancellation?.reason) return false;
    return !this.#isFailureSeen && !this.#firstFailed?.isAwaited;
  }

  ended(node: Node): void {
    // A join that is still pending must not take what is left for the whole.
    if (this.isReady) node.cancellation ??= new Cancellation();
    while (this.isReady) this.drop(this.takeNode());
    this.#notify(0);
    const owner = node.parent;
    if (owner === undefined || this.#isDisposedByUser || !this.#hasUnseenFailure) return;
    owner.fail(this.see(node.failure));
  }
}
