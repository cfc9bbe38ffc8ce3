import { Cancellation } from "../core/_cancellation.ts";
import { formatTrees } from "../core/_format_tree.ts";
import type { Node } from "../core/_node.ts";
import { ScopeHandle } from "../core/_scope_handle.ts";
import { after } from "../core/_timer.ts";
import { taskTree } from "../core/task_tree.ts";
import type { Admission } from "./_admission.ts";
import type { Transport } from "./_transport.ts";

/** How long cancelled requests get to unwind and clean up. */
const CLEANUP_MS = 5_000;
/** How long their last bytes get to reach the clients, and the sockets to close. */
const FLUSH_MS = 500;

interface Parts {
  readonly admission: Admission;
  readonly transport: Transport;
  /** The owner of every request's scope. */
  readonly root: Node;
  readonly rootEnded: Promise<void>;
}

export async function shutDown(parts: Parts, grace: number): Promise<void> {
  const { admission, transport, root, rootEnded } = parts;
  transport.relay?.stopAccepting();
  const closed = admission.close().then(() => transport.close());
  const endRoot = () => {
    if (root.phase === "body") root.endBody();
    return rootEnded;
  };
  if (await within(grace, closed.then(endRoot))) return;

  root.cancel(new Cancellation(new DOMException("The server is shutting down", "AbortError")));
  if (!await within(CLEANUP_MS, endRoot())) {
    const stuck = formatTrees(taskTree(new ScopeHandle(root)).children);
    console.error("Corral: the server has stopped, but these tasks have not:\n%s", stuck);
  }
  if (await within(FLUSH_MS, closed)) return;
  transport.cutOff();
  await within(FLUSH_MS, closed);
}

/** Whether `promise` resolves within `ms`. */
function within(ms: number, promise: Promise<void>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = after(ms, () => resolve(false));
    promise.finally(() => timer?.stop()).then(() => resolve(true), reject);
  });
}
