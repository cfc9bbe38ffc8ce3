import type { Owner } from "../core/mod.ts";
import { Exchange } from "./_exchange.ts";
import type { Relay } from "./_relay.ts";

/** One timer looks at all clients this many times per timeout, so that requests need none. */
const CHECKS = 4;

/** Cuts off clients that send no request, or take none of their response. Returns its stop. */
export function cutOffIdleClients(root: Owner, relay: Relay | undefined, ms: number): () => void {
  const timer = setInterval(() => {
    relay?.closeIdle(CHECKS);
    const cutoff = performance.now() - ms;
    for (const { driver } of root.children()) {
      if (driver instanceof Exchange) driver.delivery?.dropIfStalledSince(cutoff);
    }
  }, Math.min(ms / CHECKS, 2 ** 31 - 1));
  return () => clearInterval(timer);
}
