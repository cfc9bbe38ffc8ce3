import { within } from "../base/_timer.ts";
import { Cancellation, formatTrees, type Owner, treeOf } from "../core/mod.ts";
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
  readonly root: Owner;
  readonly rootEnded: Promise<void>;
}

export async function shutDown(parts: Parts, grace: number): Promise<void> {
  const { admission, transport, root, rootEnded } = parts;
  transport.relay?.stopAccepting();
  const closed = admission.close().then(() => transport.close());
  const endRoot = () => {
    root.endBody();
    return rootEnded;
  };
  if (await within(grace, closed.then(endRoot))) return;

  root.cancel(Cancellation.because("The server is shutting down"));
  if (!await within(CLEANUP_MS, endRoot())) {
    const stuck = formatTrees(treeOf(root).children);
    console.error("Corral: the server has stopped, but these tasks have not:\n%s", stuck);
  }
  if (await within(FLUSH_MS, closed)) return;
  transport.cutOff();
  await within(FLUSH_MS, closed);
}
