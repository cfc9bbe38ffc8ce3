import { Cancellation } from "./_cancellation.ts";
import type { Node } from "./_node.ts";
import { after } from "./_timer.ts";

/** Cancels `node` after `ms`, at once if that is 0. The timeout then counts as its failure. */
export function setDeadline(node: Node, ms: number): void {
  const expire = () => {
    if (node.cancellation !== undefined) return;
    node.extend().timedOut = true;
    node.cancel(Cancellation.timeout(ms));
  };
  if (ms === 0) expire();
  else node.extend().timer = after(ms, expire);
}

/** Looks up the tree on each call, since a request's deadline moves and tasks change owners. */
export function timeLeft(start: Node): number {
  let dueAt = Infinity;
  for (let node: Node | undefined = start; node !== undefined; node = node.parent) {
    if (node.extras?.timedOut) return 0;
    dueAt = Math.min(dueAt, node.extras?.timer?.dueAt ?? Infinity);
    if (node.role === "shielded" || node.extras?.ignoresOuterDeadlines) break;
  }
  return dueAt === Infinity ? dueAt : Math.max(0, dueAt - performance.now());
}
