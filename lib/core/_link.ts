// How signals tie calls, waits and values into the tree.

import { Cancellation } from "./_cancellation.ts";
import { setDeadline } from "./_deadline.ts";
import { ignore } from "./_failures.ts";
import { NODE, Node, type Observer, type Role, type ScopeSignal } from "./_node.ts";
import { Tethers } from "./_tethers.ts";
import { bodiesIn } from "./_values.ts";
import { Watchers } from "./_watchers.ts";
import type { JoinOptions } from "./types.ts";

/** The live scope that `signal` belongs to, if any. */
function ownerOf(signal: AbortSignal | undefined): Node | undefined {
  return (signal as ScopeSignal | undefined)?.[NODE];
}

export function watchersOfNode(node: Node): Watchers {
  if (node.isClosed) return Watchers.listeningTo(node.signal);
  return node.extend().watchers ??= new Watchers();
}

export function watchersOf(signal: AbortSignal | undefined): Watchers | undefined {
  if (signal === undefined) return undefined;
  const owner = ownerOf(signal);
  return owner === undefined ? Watchers.listeningTo(signal) : watchersOfNode(owner);
}

/** Lets a test see the calls that have no owner. */
export const roots: { onOpen: ((node: Node) => void) | undefined } = { onOpen: undefined };

/** The node of a call that takes `signal`, `timeout` and `name`. It may be born cancelled. */
export function openNode(observer: Observer, options: JoinOptions<never>, role: Role): Node {
  const { signal, timeout, name } = options;
  const owner = ownerOf(signal);
  const node = new Node(owner, role, observer, name);
  if (owner === undefined) roots.onOpen?.(node);
  if (signal !== undefined && owner === undefined) {
    const interrupt = (reason: unknown) => node.cancel(new Cancellation(reason));
    if (signal.aborted) interrupt(signal.reason);
    else node.extend().outerWatch = Watchers.listeningTo(signal).add({ interrupt });
  }
  if (timeout !== undefined) setDeadline(node, timeout);
  return node;
}

/** Rejects the promise of a call. An echo of its owner's cancellation needs no handler. */
export function rejectCall<T>(node: Node, call: PromiseWithResolvers<T>, reason: unknown): void {
  const outer = node.parent?.cancellation;
  if (outer !== undefined && outer.reason === reason) call.promise.catch(ignore);
  call.reject(reason);
}

/** Whether a signal of this ended node, or of one below it, may still be in use. */
export function hasSignals(node: Node): boolean {
  return node.controller !== undefined || node.extras?.tethers !== undefined;
}

/** Puts the open bodies that a fulfilled node returned under `owner`'s cancellation. */
export function tether(node: Node, owner: Node | undefined): void {
  if (owner === undefined || !hasSignals(node) || node.role === "shielded") return;
  let tethers = node.extras?.tethers;
  if (node.controller !== undefined) {
    const bodies = bodiesIn(node.value);
    if (bodies.length > 0) (tethers ??= new Tethers()).add(node.controller, bodies);
  }
  if (tethers === undefined) return;
  if (owner.cancellation !== undefined) tethers.abort(owner.cancellation.reason);
  else owner.extend().tethers = tethers.merge(owner.extras?.tethers);
}
