import { type Linked, List } from "./_list.ts";

export interface Interruptible {
  interrupt(reason: unknown): void;
}

/** One entry in {@linkcode Watchers}. Stopping it twice is harmless. */
export class Watch implements Linked<Watch> {
  previous: Watch | undefined = undefined;
  next: Watch | undefined = undefined;
  readonly target: Interruptible;
  #watchers: Watchers | undefined;

  constructor(watchers: Watchers, target: Interruptible) {
    this.#watchers = watchers;
    this.target = target;
  }

  stop(): void {
    this.#watchers?.remove(this);
    this.#watchers = undefined;
  }
}

const bySignal = new WeakMap<AbortSignal, Watchers>();

/**
 * Everything that one cancellation must interrupt. A live scope fires its own directly. Any other
 * signal gets a single listener for all of them, since an `EventTarget` takes linear time to add
 * or remove each.
 */
export class Watchers {
  readonly #watches = new List<Watch>();
  #signal: AbortSignal | undefined = undefined;

  static listeningTo(signal: AbortSignal): Watchers {
    return bySignal.get(signal) ?? new Watchers().listenTo(signal);
  }

  get isEmpty(): boolean {
    return this.#watches.size === 0;
  }

  listenTo(signal: AbortSignal): this {
    this.#signal = signal;
    bySignal.set(signal, this);
    if (!this.isEmpty) signal.addEventListener("abort", this);
    return this;
  }

  add(target: Interruptible): Watch {
    if (this.isEmpty) this.#signal?.addEventListener("abort", this);
    const watch = new Watch(this, target);
    this.#watches.push(watch);
    return watch;
  }

  remove(watch: Watch): void {
    this.#watches.remove(watch);
    if (this.isEmpty) this.#signal?.removeEventListener("abort", this);
  }

  fire(reason: unknown): void {
    for (let watch; (watch = this.#watches.first) !== undefined;) {
      watch.stop();
      watch.target.interrupt(reason);
    }
  }

  handleEvent(): void {
    // Anybody can dispatch an event named "abort", and the DOM does not count that as one.
    if (this.#signal?.aborted) this.fire(this.#signal.reason);
  }
}
