import { Cancellation } from "../core/_cancellation.ts";
import { badValue, checkCount, checkJoinOptions, checkWork, signalIn } from "../core/_check.ts";
import { echo, NOTHING } from "../core/_failures.ts";
import { watchersOf } from "../core/_link.ts";
import type { Node } from "../core/_node.ts";
import { ScopeHandle } from "../core/_scope_handle.ts";
import { sources } from "../core/_source.ts";
import { Wait } from "../core/_wait.ts";
import { completed, pauseIfGreedy } from "../core/_yield.ts";
import { ScopeClosedError } from "../core/errors.ts";
import type { Scope, SpawnOptions, Task, WaitOptions, Work } from "../core/types.ts";
import { Group } from "./_group.ts";
import { stop, tryJoinAll, values } from "./_group_joins.ts";
import { checkIterable } from "./_join.ts";
import type { GroupOptions, Outcome } from "./types.ts";

class NextOutcome<T> extends Wait<T | undefined> {
  override resolve(outcome: T | typeof NOTHING | undefined): void {
    const result = outcome === NOTHING ? undefined : outcome;
    super.resolve(pauseIfGreedy()?.then(() => result) as T | undefined ?? result);
  }
}

/**
 * A changing set of tasks, which keeps each outcome until it is joined. Leaving `await using`
 * cancels what still runs and waits for it. A group that nobody disposes is disposed by the scope
 * whose signal it was given.
 *
 * @example
 * ```ts
 * import { SpawnGroup } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * await using group = new SpawnGroup<string>({ limit: 8 });
 * group.spawn((s) => s.sleep(20).then(() => "slow"));
 * group.spawn(() => "quick");
 * assertEquals(await Array.fromAsync(group.values()), ["quick", "slow"]);
 * ```
 */
export class SpawnGroup<T> implements AsyncDisposable, AsyncIterable<Outcome<T>> {
  readonly #group: Group<T>;
  readonly #scope: ScopeHandle;

  /** Makes an empty group. Its `timeout` counts from now. */
  constructor(options: GroupOptions<T> = {}) {
    checkJoinOptions(options);
    const { policy = "failFast" } = options;
    if (policy !== "failFast" && policy !== "settled") {
      throw new TypeError(badValue("policy", '"failFast" or "settled"', policy));
    }
    this.#group = new Group(options);
    this.#scope = new ScopeHandle(this.#group.node);
    sources.set(this, this.#group);
  }

  /** A group with all of `works` spawned. If one of them is no function, none starts. */
  static from<T>(works: Iterable<Work<T>>, options?: GroupOptions<T>): SpawnGroup<T> {
    checkIterable(works);
    const list = [...works];
    list.forEach(checkWork);
    const group = new SpawnGroup<T>(options);
    for (const work of list) group.spawn(work);
    return group;
  }

  /** How many tasks have not been joined: queued, running or ended. */
  get size(): number {
    return this.#group.size;
  }

  /** Aborts when the group fails or is cancelled as a whole, for the consumer's own waits. */
  get signal(): AbortSignal {
    return this.#scope.signal;
  }

  /** Starts a task at once, or queues it if the group is at its limit. It never blocks. */
  spawn(work: Work<T>, options?: SpawnOptions): Task<T> {
    refuseBackground(options);
    const { stopping } = this.#group;
    if (stopping === undefined || options?.shield) return this.#scope.spawn(work, options);
    checkWork(work);
    // A stand-in takes the place of work that must not start.
    const task = this.#scope.spawn<T>((s) => s.sleep(Infinity) as Promise<never>, options);
    task.node.cancel(stopping);
    return task;
  }

  /** Like `spawn`, but gives `undefined` if the group is full or cancelled. */
  trySpawn(work: Work<T>, options?: SpawnOptions): Task<T> | undefined {
    refuseBackground(options);
    if (this.#group.stopping !== undefined && !options?.shield) return undefined;
    return this.#scope.trySpawn(work, options);
  }

  /** Resolves when a slot is free, without reserving it. Rejects once the group is cancelled. */
  ready(): Promise<void> {
    return this.#scope.ready();
  }

  /** The next outcome, or `undefined` if the group is empty. A cancelled call consumes none. */
  joinNext(options?: WaitOptions): Promise<Outcome<T> | undefined> {
    const signal = signalIn(options);
    if (signal?.aborted) return echo(signal.reason);
    const group = this.#group;
    if (group.isReady || group.hasEnded) return completed(this.tryJoinNext());
    return new NextOutcome<Outcome<T>>(watchersOf(signal), group.takers as never).promise;
  }

  /** The next outcome, if a task has already ended. */
  tryJoinNext(): Outcome<T> | undefined {
    return this.#group.isReady ? this.#group.take() : undefined;
  }

  /** The next `count` outcomes, or fewer if the group runs empty. The other tasks go on. */
  take(count: number): Promise<Outcome<T>[]> {
    checkCount("count", count, 0);
    return this.#take(count);
  }

  async #take(count: number): Promise<Outcome<T>[]> {
    const outcomes = [];
    while (outcomes.length < count) {
      const outcome = this.tryJoinNext() ?? await this.joinNext();
      if (outcome === undefined) break;
      outcomes.push(outcome);
    }
    return outcomes;
  }

  /** Values as they come. It throws the first failure, and skips a task cancelled on its own. */
  values(): AsyncIterableIterator<T> {
    return values(this.#group);
  }

  /** Every outcome, in spawn order. */
  async joinAll(): Promise<Outcome<T>[]> {
    return (await this.#take(Infinity)).sort((a, b) => a.id - b.id);
  }

  /** Every value, in spawn order. Under either policy a failure stops the rest and is thrown. */
  tryJoinAll(): Promise<T[]> {
    return tryJoinAll(this.#group);
  }

  /** Cancels every task that is not shielded. The group stays usable. */
  cancelAll(reason?: unknown): void {
    this.#group.cancelTasks(new Cancellation(reason));
  }

  /** Cancels every task, waits for them, and discards all outcomes, failures too. */
  async shutdown(): Promise<void> {
    for (const failure of await stop(this.#group, new Cancellation())) this.#group.see(failure);
  }

  /** Hands the tasks that have not ended to `owner`, as if that had spawned them. */
  detachAll(owner: Scope): void {
    const target = ScopeHandle.nodeOf(owner, "owner");
    if (target.isClosed) throw new ScopeClosedError("Cannot detach tasks: the owner has ended");
    for (let node: Node | undefined = target; node !== undefined; node = node.parent) {
      if (node !== this.#group.node) continue;
      throw new TypeError("Cannot detach tasks to an owner inside their own group");
    }
    this.#group.moveTasksTo(target);
  }

  /** Outcomes as they come, until the group is empty. */
  async *[Symbol.asyncIterator](): AsyncIterator<Outcome<T>> {
    for (let outcome; (outcome = await this.joinNext()) !== undefined;) yield outcome;
  }

  /** Cancels what still runs and waits for it. Throws a failure that nobody has seen. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.#group.dispose();
  }
}

function refuseBackground(options: SpawnOptions | undefined): void {
  if (!options?.background) return;
  throw new TypeError('Cannot use "background" in a group: it has no body for the task to follow');
}
