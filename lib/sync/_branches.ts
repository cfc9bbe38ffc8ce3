// Turns what is passed to `select` into sources.

import { badValue } from "../core/_check.ts";
import { isObject, NOTHING } from "../core/_failures.ts";
import { List } from "../core/_list.ts";
import { type Source, sources } from "../core/_source.ts";
import { TaskHandle } from "../core/_task.ts";
import { resolveAll, type Waiter } from "../core/_wait.ts";
import type { Pipe } from "./_pipe.ts";
import type { Clause } from "./select_types.ts";

export const IDLE: Clause = Object.freeze({ kind: "idle" });
export const ENDED: Clause = Object.freeze({ kind: "ended" });

export class After implements Clause {
  readonly kind = "after";
  readonly ms: number;

  constructor(ms: number) {
    this.ms = ms;
  }
}

/** A send, seen as a source of `undefined`. It never ends: a closed channel makes it throw. */
export class Offer implements Clause, Source<void> {
  readonly kind = "send";
  readonly hasEnded = false;
  readonly offer: unknown;
  readonly #pipe: Pipe<unknown>;

  constructor(pipe: Pipe<unknown>, offer: unknown) {
    this.#pipe = pipe;
    this.offer = offer;
  }

  get isReady(): boolean {
    return this.#pipe.canPut;
  }

  get takers(): List<Waiter<void | typeof NOTHING>> {
    return this.#pipe.senders as never;
  }

  take(): void {
    this.#pipe.put(this.offer);
  }
}

/**
 * One per promise, since a reaction per `select` could never be taken off one that stays pending.
 */
class Settlement implements Source<unknown> {
  readonly hasEnded = false;
  readonly takers = new List<Waiter<unknown>>();
  isReady = false;
  #value: unknown = NOTHING;
  #error: unknown = undefined;

  /** A task's failure counts as seen only once a `select` has given it to somebody. */
  readonly #task: TaskHandle<unknown> | undefined;

  constructor(promise: PromiseLike<unknown>) {
    this.#task = promise instanceof TaskHandle ? promise : undefined;
    (this.#task?.promise ?? Promise.resolve(promise)).then((value) => {
      [this.isReady, this.#value] = [true, value];
      resolveAll(this.takers, value);
    }, (error) => {
      [this.isReady, this.#error] = [true, error];
      while (this.takers.size > 0) this.takers.first?.reject(this.#failure());
    });
  }

  take(): unknown {
    if (this.#value === NOTHING) throw this.#failure();
    return this.#value;
  }

  #failure(): unknown {
    if (this.#task !== undefined) this.#task.isAwaited = true;
    return this.#error;
  }
}

const settlements = new WeakMap<object, Settlement>();

/** The branches of one call, by kind. */
export class Branches {
  readonly sources: { key: string; source: Source<unknown> }[] = [];
  timer: { key: string; ms: number } | undefined = undefined;
  idle: string | undefined = undefined;
  ended: string | undefined = undefined;
  /** A promise shows that it has settled only a microtask after it is first seen. */
  hasNewPromise = false;

  constructor(branches: Record<string, unknown>) {
    if (!isObject(branches) || Symbol.iterator in branches || sources.has(branches)) {
      throw new TypeError(badValue("branches", "a record, as in { job: jobs }", branches));
    }
    for (const key of Object.keys(branches)) this.#add(key, branches[key]);
  }

  #add(key: string, branch: unknown): void {
    if (branch === undefined) return;
    if (branch === IDLE) this.idle ??= key;
    else if (branch === ENDED) this.ended ??= key;
    else if (!(branch instanceof After)) {
      this.sources.push({ key, source: this.#open(key, branch) });
    } else if (this.timer === undefined || branch.ms < this.timer.ms) {
      this.timer = { key, ms: branch.ms };
    }
  }

  #open(key: string, branch: unknown): Source<unknown> {
    if (branch instanceof Offer) return branch as Source<unknown>;
    const known = isObject(branch) && (sources.get(branch) ?? settlements.get(branch));
    if (known) return known;
    if (!isObject(branch) || !("then" in branch)) {
      throw new TypeError(badValue(key, "a channel, a group, a promise or a clause", branch));
    }
    const settlement = new Settlement(branch as PromiseLike<unknown>);
    settlements.set(branch, settlement);
    this.hasNewPromise = true;
    return settlement;
  }
}
