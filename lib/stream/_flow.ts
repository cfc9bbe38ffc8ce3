// Inside, a stream pushes: each stage calls the next and awaits it. That gives backpressure with no
// buffer, and makes the stages' tasks an ordinary tree that an early exit can cancel and wait for.

import { echo } from "../core/_failures.ts";
import { tether, watchersOfNode } from "../core/_link.ts";
import { List } from "../core/_list.ts";
import { Node, type Observer } from "../core/_node.ts";
import { run } from "../core/_scope_handle.ts";
import { Sleep } from "../core/_sleep.ts";
import { resolveAll, Wait, type Waiter } from "../core/_wait.ts";
import type { Scope } from "../core/types.ts";
import type { Pending } from "./_gate.ts";

/**
 * Takes one item, and is not called again before it has resolved. Whatever it waits for belongs to
 * `from`, so that a stage which fails is never held up by the stages after it.
 */
export type Emit<T> = (item: T, from: Node) => Pending | void;

/** Emits every item, as part of the body of `node`. */
export type Flow<T> = (emit: Emit<T>, node: Node) => Promise<void>;

type Body<T> = (node: Node, scope: Scope) => T | PromiseLike<T>;

function start(parent: Node, observer: Observer, body: Body<unknown>): void {
  const node = new Node(parent, "task", observer, undefined);
  run(node, (scope) => body(node, scope));
}

/** Runs `body` in a child of `parent`, and settles as that child does. */
export function inChild<T>(parent: Node, body: Body<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const ended = (node: Node) => {
      if (node.status !== "fulfilled") return reject(node.reason);
      tether(node, parent);
      resolve(node.value as T);
    };
    start(parent, { ended }, body);
  });
}

/** Runs `body` in a child that `parent` cannot do without. */
export function spawn(parent: Node, body: Body<unknown>, then?: () => void): void {
  const ended = (node: Node) => {
    if (node.status !== "fulfilled") failWith(parent, node);
    then?.();
  };
  start(parent, { ended }, body);
}

/** A child that was cancelled on its own leaves a gap in the stream, and so fails it too. */
export function failWith(parent: Node, child: Node): void {
  if (child.status === "rejected" || parent.cancellation === undefined) parent.fail(child.reason);
}

export function throwIfCancelled({ cancellation }: Node): void {
  if (cancellation !== undefined) throw cancellation.reason;
}

export function waitIn<T>(queue: List<Waiter<T>>, node: Node): Promise<T> {
  if (node.cancellation !== undefined) return echo(node.cancellation.reason);
  return new Wait(watchersOfNode(node), queue).promise;
}

export async function sleepUntil(time: number, node: Node): Promise<void> {
  throwIfCancelled(node);
  await new Sleep(Math.max(0, time - performance.now()), watchersOfNode(node)).promise;
}

/** Runs `body` for each item, `limit` at once. An item is pulled only when there is room for it. */
export function each<T>(
  flow: Flow<T>,
  parent: Node,
  limit: number,
  body: (item: T, node: Node, scope: Scope) => unknown,
): Promise<void> {
  if (limit === 1) {
    return flow((item, from) => inChild(from, (node, scope) => body(item, node, scope)), parent);
  }
  const room = new List<Waiter<void>>();
  let running = 0;
  const ended = () => {
    running--;
    resolveAll(room, undefined);
  };
  return inChild(parent, (owner) =>
    flow((item, from) => {
      running++;
      spawn(owner, (node, scope) => body(item, node, scope), ended);
      if (running >= limit) return waitIn(room, from);
    }, owner));
}
