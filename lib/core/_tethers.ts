interface Tether {
  readonly controller: WeakRef<AbortController>;
  set: Set<Tether>;
}

/** A body keeps alive the controllers that can close it. Nothing else does. */
const keptAlive = new WeakMap<ReadableStream, AbortController[]>();
const collected = new FinalizationRegistry<Tether>((tether) => tether.set.delete(tether));

/**
 * The signals of ended tasks that returned an open body, which a later cancellation must still
 * close. They are held weakly, so a long-lived scope keeps nothing once the bodies are gone.
 */
export class Tethers {
  readonly #set = new Set<Tether>();

  add(controller: AbortController, bodies: readonly ReadableStream[]): void {
    for (const body of bodies) keptAlive.set(body, [...keptAlive.get(body) ?? [], controller]);
    const tether = { controller: new WeakRef(controller), set: this.#set };
    this.#set.add(tether);
    collected.register(controller, tether);
  }

  /** Joins two sets by emptying the smaller into the larger, which it returns. */
  merge(other: Tethers | undefined): Tethers {
    if (other === undefined) return this;
    if (other.#set.size > this.#set.size) return other.merge(this);
    for (const tether of other.#set) (tether.set = this.#set).add(tether);
    other.#set.clear();
    return this;
  }

  abort(reason: unknown): void {
    for (const tether of this.#set) tether.controller.deref()?.abort(reason);
    this.#set.clear();
  }
}
