import { NOTHING } from "../core/_failures.ts";
import type { List } from "../core/_list.ts";
import type { Source } from "../core/_source.ts";
import { after, type Timer } from "../core/_timer.ts";
import { Wait, type Waiter } from "../core/_wait.ts";
import type { Watchers } from "../core/_watchers.ts";
import { type Branches, Offer } from "./_branches.ts";

export interface Choice {
  key: string;
  value: unknown;
}

export function nothingToWaitFor(): Error {
  return new RangeError("Cannot select: every source has ended; add a branch with select.ended");
}

/**
 * A `select` that waits in every source's queue. The first to serve it takes it out of them all.
 */
export class Selection extends Wait<Choice> {
  readonly #arms: Arm[] = [];
  readonly #endedKey: string | undefined;
  readonly #timer: Timer | undefined;
  readonly #hasTimeLimit: boolean;
  #open: number;

  constructor({ sources, timer, ended }: Branches, watchers: Watchers | undefined) {
    super(watchers);
    for (const { key, source } of sources) {
      if (!source.hasEnded) this.#arms.push(new Arm(this, key, source));
    }
    this.#open = this.#arms.length;
    this.#endedKey = ended;
    this.#hasTimeLimit = timer !== undefined;
    this.#timer = timer &&
      after(timer.ms, () => this.resolve({ key: timer.key, value: undefined }));
  }

  sourceEnded(): void {
    if (--this.#open > 0) return;
    if (this.#endedKey !== undefined) this.resolve({ key: this.#endedKey, value: undefined });
    else if (!this.#hasTimeLimit) this.reject(nothingToWaitFor());
  }

  protected override leave(): void {
    super.leave();
    this.#timer?.stop();
    for (const arm of this.#arms) arm.leave();
  }
}

class Arm implements Waiter<unknown> {
  previous: Waiter<unknown> | undefined = undefined;
  next: Waiter<unknown> | undefined = undefined;
  readonly offer: unknown;
  readonly #selection: Selection;
  readonly #key: string;
  #queue: List<Waiter<unknown>> | undefined;

  constructor(selection: Selection, key: string, source: Source<unknown>) {
    this.offer = source instanceof Offer ? source.offer : undefined;
    this.#selection = selection;
    this.#key = key;
    (this.#queue = source.takers).push(this);
  }

  resolve(value: unknown): void {
    if (value !== NOTHING) return this.#selection.resolve({ key: this.#key, value });
    this.leave();
    this.#selection.sourceEnded();
  }

  reject(error: unknown): void {
    this.#selection.reject(error);
  }

  leave(): void {
    this.#queue?.remove(this);
    this.#queue = undefined;
  }
}
