// Inside, a stream pushes: each stage calls the next and awaits it. That gives backpressure with no
// buffer, and makes the stages' tasks an ordinary tree that an early exit can cancel and wait for.

import {
  type OnDiscard,
  type Owner,
  run,
  type Scope,
  sleep,
  throwIfCancelled,
  type Wait,
  waitIn,
  WaitQueue,
} from "../core/mod.ts";

/** What an `Emit` returns if its caller must wait. Await it, or pass it two callbacks. */
export interface Pending {
  then(resume: () => void, fail: (error: unknown) => void): unknown;
}

/** What travels with an item and knows how to let go of it: the task that made it, or a chunk. */
export interface Origin {
  /** `onDiscard` takes the place of the origin's own. */
  drop(by: Owner, onDiscard?: OnDiscard): void;
  /** A filter's callback is about to see the item. */
  shown?(): void;
}

/**
 * Takes one item, which it must deliver or drop, and is not called again before it has resolved.
 * Whatever it waits for belongs to `from`, so that a stage which fails is never held up by the
 * stages after it. `from` is not cancelled.
 */
export type Emit<T> = (item: T, from: Owner, origin: Origin | undefined) => Pending | void;

/** Emits every item, in the body of `owner`. If that is cancelled already, it closes its source. */
export type Flow<T> = (emit: Emit<T>, owner: Owner) => Promise<void>;

export function dropItem(item: unknown, by: Owner, origin?: Origin, onDiscard?: OnDiscard): void {
  if (origin === undefined) by.drop(item, undefined, onDiscard);
  else origin.drop(by, onDiscard);
}

/** Emits an item that has been waiting, or drops it if `from` was cancelled meanwhile. */
export function passOn<T>(emit: Emit<T>, item: T, from: Owner, origin?: Origin): Pending | void {
  if (from.cancellation === undefined) return emit(item, from, origin);
  dropItem(item, from, origin);
  throwIfCancelled(from);
}

type Body<T> = (owner: Owner, scope: Scope) => T | PromiseLike<T>;

/** The body runs even if the child is born cancelled, since it may have a source to close. */
function start(parent: Owner, ended: (child: Owner) => void, body: Body<unknown>): void {
  const child = parent.openChild("task", { ended });
  run(child, (scope) => body(child, scope));
}

/** Runs `body` in a child of `parent`, and settles as that child does. */
export function inChild<T>(parent: Owner, body: Body<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    start(parent, (child) => {
      if (child.state !== "fulfilled") return reject(child.reason);
      child.handTo(parent);
      resolve(child.value as T);
    }, body);
  });
}

/** Runs `body` in a child that `parent` cannot do without. */
export function spawn(parent: Owner, body: Body<unknown>, then?: () => void): void {
  start(parent, (child) => {
    if (child.state === "fulfilled") child.handTo(parent);
    else failWith(parent, child);
    then?.();
  }, body);
}

/** A child that was cancelled on its own leaves a gap in the stream, and so fails it too. */
export function failWith(parent: Owner, child: Owner): void {
  if (child.state === "rejected" || parent.cancellation === undefined) parent.fail(child.reason);
}

export function sleepUntil(time: number, owner: Owner): Promise<void> {
  return sleep(Math.max(0, time - performance.now()), owner);
}

/** Runs `body` for each item, `limit` at once. An item is pulled only when there is room for it. */
export function each<T>(
  flow: Flow<T>,
  parent: Owner,
  limit: number,
  body: (item: T, owner: Owner, scope: Scope) => unknown,
): Promise<void> {
  if (limit === 1) {
    return flow((item, from) => inChild(from, (owner, scope) => body(item, owner, scope)), parent);
  }
  const room = new WaitQueue<Wait<void>>();
  let running = 0;
  const ended = () => {
    running--;
    room.first?.resolve();
  };
  return inChild(parent, (stage) =>
    flow((item, from) => {
      running++;
      spawn(stage, (owner, scope) => body(item, owner, scope), ended);
      if (running >= limit) return waitIn(room, from);
    }, stage));
}
