import { hasSignals, tether } from "../core/_link.ts";
import type { Node } from "../core/_node.ts";
import { ScopeHandle } from "../core/_scope_handle.ts";
import { scope } from "../core/scope.ts";
import type { RunOptions } from "./types.ts";

/** By the root of each run, the node that answers for the items which it has passed on. */
export const keepers: WeakMap<Node, Node | undefined> = new WeakMap();

/** Keeps a `Response` from `task`, which `stage` passes on, from being closed by an early exit. */
export function keepOpen(task: Node, stage: Node): void {
  if (!hasSignals(task)) return;
  let root = stage;
  while (!keepers.has(root)) root = root.parent!;
  tether(task, keepers.get(root));
}

export function runToEnd<R>(options: RunOptions, body: (node: Node) => Promise<R>): Promise<R> {
  const { signal, timeout, name = "stream" } = options;
  return scope((handle) => {
    const node = ScopeHandle.nodeOf(handle);
    keepers.set(node, node);
    return body(node);
  }, { signal, timeout, name });
}
