import type { Context } from "hono";
import { checkFunction } from "../core/_check.ts";
import { ScopeHandle } from "../core/_scope_handle.ts";
import type { TaskHandle } from "../core/_task.ts";
import type { Work } from "../core/types.ts";
import { keepParams } from "./_context.ts";
import { Delivery } from "./_delivery.ts";
import { Exchange } from "./_exchange.ts";

/** The request behind `c`, for a helper that was given `producer`. */
export function exchangeFor(c: Context, producer: unknown): Exchange {
  checkFunction("producer", producer);
  const exchange = Exchange.of(c);
  if (exchange !== undefined) return exchange;
  throw new TypeError("Cannot stream outside a request's scope: add app.use(scoped())");
}

/** Spawns a task that lasts no longer than the response, and that no request timeout cuts. */
export function spawnProducer(
  exchange: Exchange,
  name: string,
  work: Work<unknown>,
): TaskHandle<unknown> {
  keepParams(exchange.c);
  const task = exchange.scope.spawn((scope) => {
    ScopeHandle.nodeOf(scope).extend().ignoresOuterDeadlines = true;
    return work(scope);
  }, { name });
  Delivery.of(exchange).addProducer(() => task.cancel());
  return task;
}
