const LEAST_ROOM = 4;

/** First in, first out, in constant time, which `Array.prototype.shift` is not on a long array. */
export class Queue<T> {
  size = 0;
  /** A ring, whose length is a power of two. */
  #ring: (T | undefined)[] = new Array(LEAST_ROOM);
  #head = 0;

  get first(): T | undefined {
    return this.#ring[this.#head];
  }

  push(item: T): void {
    if (this.size === this.#ring.length) this.#resize(2 * this.size);
    this.#ring[(this.#head + this.size++) & (this.#ring.length - 1)] = item;
  }

  /** The queue must not be empty. */
  shift(): T {
    const ring = this.#ring;
    const item = ring[this.#head] as T;
    ring[this.#head] = undefined;
    this.#head = (this.#head + 1) & (ring.length - 1);
    if (--this.size === 0 && ring.length > 64) this.#resize(LEAST_ROOM);
    return item;
  }

  #resize(length: number): void {
    const old = this.#ring;
    this.#ring = new Array(length);
    for (let i = 0; i < this.size; i++) this.#ring[i] = old[(this.#head + i) & (old.length - 1)];
    this.#head = 0;
  }
}
