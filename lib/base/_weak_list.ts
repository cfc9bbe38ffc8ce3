const collected = new FinalizationRegistry<[Set<unknown>, unknown]>(([refs, ref]) =>
  refs.delete(ref)
);

/** Objects that can be listed for as long as something else keeps them alive. */
export class WeakList<T extends object> {
  readonly #refs = new Set<WeakRef<T>>();

  add(item: T): void {
    const ref = new WeakRef(item);
    this.#refs.add(ref);
    collected.register(item, [this.#refs, ref]);
  }

  toArray(): T[] {
    return [...this.#refs].map((ref) => ref.deref()).filter((item) => item !== undefined);
  }
}
