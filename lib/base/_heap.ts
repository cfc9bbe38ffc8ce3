export interface Ranked {
  readonly priority: number;
  /** Breaks ties: lower goes first. */
  readonly order: number;
  /** The item's place in the heap, which lets it leave from the middle. */
  at: number;
}

function precedes(a: Ranked, b: Ranked): boolean {
  return a.priority === b.priority ? a.order < b.order : a.priority > b.priority;
}

/** A binary heap, highest priority first. */
export class Heap<T extends Ranked> {
  readonly #items: T[] = [];

  get first(): T | undefined {
    return this.#items[0];
  }

  push(item: T): void {
    this.#place(item, this.#items.length);
  }

  remove(item: T): void {
    const last = this.#items.pop();
    if (last !== undefined && last !== item) this.#place(last, item.at);
  }

  /** Fills the gap at `at` with `item`, moving the gap up or down until the order holds. */
  #place(item: T, at: number): void {
    const items = this.#items;
    while (at > 0) {
      const parent = items[(at - 1) >> 1]!;
      if (!precedes(item, parent)) break;
      at = this.#moveTo(parent, at);
    }
    while (2 * at + 1 < items.length) {
      const left = items[2 * at + 1]!;
      const right = items[2 * at + 2];
      const child = right !== undefined && precedes(right, left) ? right : left;
      if (!precedes(child, item)) break;
      at = this.#moveTo(child, at);
    }
    this.#moveTo(item, at);
  }

  /** Returns the place that `item` has left. */
  #moveTo(item: T, at: number): number {
    const from = item.at;
    this.#items[item.at = at] = item;
    return from;
  }
}
