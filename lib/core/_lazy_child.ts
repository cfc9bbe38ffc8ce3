import { NOTHING } from "../base/_values.ts";
import { bodiesIn } from "./_holdings.ts";
import { monitors, notify } from "./_monitor.ts";
import { Node } from "./_node.ts";
import type { Driver, Owner } from "./_owner.ts";
import { AS_PLAIN_OBJECT, entering, runIn, ScopeHandle } from "./_scope_handle.ts";
import type { Work } from "./types.ts";

/** The driver of lazy children. The body of its owner must last until all of them have ended. */
export interface LazyDriver extends Driver {
  readonly owner: Owner;
  /** In place of `ended`, for a child that has fulfilled without needing a node. */
  returned(child: LazyChild): void;
}

/**
 * A child of a join, or a stream's callback. Its node is made by the first thing that needs one, in
 * the state that it would have had anyway. Most never do, and so cost half as much.
 */
export class LazyChild extends ScopeHandle {
  readonly #driver: LazyDriver;
  readonly #name: string | undefined;
  /** The child's node, or until it has one, the time at which the child started. */
  #node: Node | number;
  #value: unknown = NOTHING;

  constructor(driver: LazyDriver, name: string | undefined, bornAt: number) {
    super();
    this.#driver = driver;
    this.#name = name;
    this.#node = bornAt;
  }

  get node(): Node {
    if (typeof this.#node !== "number") return this.#node;
    const hasEnded = this.#value !== NOTHING;
    const parent = hasEnded ? undefined : this.#driver.owner as Node;
    const node = this.#node = new Node(parent, "task", this.#driver, this.#name, this.#node);
    if (hasEnded) [node.state, node.value] = ["fulfilled", this.#value];
    return node;
  }

  get owner(): Owner {
    return this.node;
  }

  get hasEnded(): boolean {
    return typeof this.#node === "number" ? this.#value !== NOTHING : this.#node.hasEnded;
  }

  get value(): unknown {
    return typeof this.#node === "number" ? this.#value : this.#node.value;
  }

  run(work: Work<unknown>): void {
    if (monitors !== undefined) work = monitored(work, this, this.#name, this.#driver.owner);
    runIn(new Proxy(this, AS_PLAIN_OBJECT), work, this);
  }

  returned(value: unknown): void {
    const needsNode = typeof this.#node !== "number" ||
      this.#driver.owner.cancellation !== undefined || bodiesIn(value).length > 0;
    if (needsNode) return this.node.returned(value);
    this.#value = value;
    this.#driver.returned(this);
  }

  threw(error: unknown): void {
    this.node.threw(error);
  }

  /** A child that has no node has never read its signal, so no response depends on that. */
  handTo(keeper: Owner | undefined): void {
    if (typeof this.#node !== "number") this.#node.handTo(keeper);
  }

  /** Puts it last among the children of its parent, if it still runs. */
  reveal(): void {
    if (this.hasEnded) return;
    const node = this.node;
    node.parent!.branch.remove(node);
    node.parent!.branch.push(node);
  }
}

/** As a private method, this would add a word to every child, for V8's brand of the class. */
function monitored(
  work: Work<unknown>,
  child: LazyChild,
  name: string | undefined,
  parent: Owner,
): Work<unknown> {
  if (name === undefined) return entering(parent, work);
  notify("opened", child.node);
  return entering(child.node, work);
}
