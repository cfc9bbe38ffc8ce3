import { Node, type Observer } from "./_node.ts";
import { RUN, ScopeHandle, type Sponsor } from "./_scope_handle.ts";
import type { Work } from "./types.ts";

export interface Parent extends Observer {
  /** In place of `ended`, for a child that has fulfilled without ever needing a node. */
  returned(index: number, value: unknown): void;
}

/**
 * The numbered children of a join. A child gets its node only when something needs one: it uses
 * its scope, fails, ends after a cancellation or is shown in a tree. That spares the rest a third
 * of their cost. The parent's body must therefore last until all of them have ended.
 */
export class Brood implements Sponsor, Observer {
  started = 0;
  running = 0;
  readonly #node: Node;
  readonly #parent: Parent;
  readonly #names: readonly string[] | undefined;
  /** Each child's node, or while it has none the time of its birth. Empty once it has ended. */
  readonly #children: (Node | number | undefined)[];

  constructor(node: Node, parent: Parent, size: number, names: readonly string[] | undefined) {
    this.#node = node;
    this.#parent = parent;
    this.#names = names;
    this.#children = new Array(size);
  }

  start(work: Work<unknown>, now: number): void {
    const index = this.started++;
    this.running++;
    this.#children[index] = now;
    new ScopeHandle(this, index)[RUN](work);
  }

  accepts(index: number, value: unknown): boolean {
    if (typeof this.#children[index] !== "number" || this.#node.cancellation !== undefined) {
      return false;
    }
    this.#children[index] = undefined;
    this.running--;
    this.#parent.returned(index, value);
    return true;
  }

  nodeAt(index: number): Node {
    const child = this.#children[index];
    if (typeof child === "object") return child;
    const parent = child === undefined ? undefined : this.#node;
    const node = new Node(parent, "task", this, this.#names?.[index], child);
    node.index = index;
    if (child === undefined) node.phase = "ended";
    else this.#children[index] = node;
    return node;
  }

  ended(child: Node): void {
    this.#children[child.index] = undefined;
    this.running--;
    this.#parent.ended(child);
  }

  /** Gives every running child its node, in the order of their starts. */
  showAll(): void {
    for (let index = 0; index < this.started; index++) {
      if (this.#children[index] !== undefined) this.nodeAt(index).moveTo(this.#node);
    }
  }
}
