import type { Node } from "./_node.ts";
import { ScopeHandle } from "./_scope_handle.ts";
import type { Scope, Task } from "./types.ts";

/** A snapshot of one task and all below it, as plain JSON. */
export interface TaskNode {
  /** The same as the task's `id`. */
  id: number;
  /** Absent if the task has none. */
  name?: string;
  /** `"cancelling"` is a task that was cancelled and still runs. */
  state: Task<unknown>["state"] | "cancelling";
  /** Whole milliseconds since the task was created. */
  ageMs: number;
  /** The children that have not ended, oldest first. */
  children: TaskNode[];
}

/**
 * What runs in `scope` right now. It names the tasks that a cancelled scope is waiting for.
 *
 * @example
 * ```ts
 * import { scope, taskTree } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * await scope((s) => {
 *   s.spawn((task) => task.sleep(1), { name: "nap" });
 *   assertEquals(taskTree(s).children.map(({ name }) => name), ["nap"]);
 * });
 * ```
 */
export function taskTree(scope: Scope): TaskNode {
  const now = Math.floor(performance.now());
  const root = ScopeHandle.nodeOf(scope);
  const tree = describe(root, now);
  const pending: [Node, TaskNode][] = [[root, tree]];
  for (const [node, { children }] of pending) {
    node.observer.reveal?.(node);
    for (let child = node.extras?.children.first; child !== undefined; child = child.next) {
      const description = describe(child, now);
      children.push(description);
      pending.push([child, description]);
    }
  }
  return tree;
}

function describe(node: Node, now: number): TaskNode {
  const { id, name, bornAt } = node;
  const named = name === undefined ? {} : { name };
  return { id, ...named, state: stateOf(node), ageMs: now - bornAt, children: [] };
}

function stateOf(node: Node): TaskNode["state"] {
  if (node.phase === "ended") return node.status;
  if (node.phase === "queued") return "queued";
  return node.cancellation === undefined ? "running" : "cancelling";
}
