import { checkDuration, checkOptions, checkType } from "../base/_check.ts";
import { addMonitor, findOwner } from "../core/mod.ts";
import { Census } from "../inspect/_census.ts";
import { page } from "../inspect/_page.ts";
import { Watchdog } from "../inspect/_watchdog.ts";
import type { Context } from "./_hono_types.ts";

/** Options of {@linkcode inspector}. */
export interface InspectorOptions {
  /**
   * Records the file and line that start each task, and reports on the console each task that
   * ignores its cancellation. It makes tasks several times dearer.
   */
  debug?: boolean;
  /** In debug mode, how many milliseconds a cancelled task may run unreported: 1,000. */
  warnAfter?: number;
}

const HEADERS = {
  "cache-control": "no-store",
  "vary": "Accept",
  "x-content-type-options": "nosniff",
};

/**
 * A handler that shows the live tasks of the process, as a page for a browser and otherwise as
 * JSON. Those that were cancelled and still run come first. It shows everybody's requests, so mount
 * it behind authentication. It watches from this call until it is disposed.
 *
 * @example
 * ```ts
 * import { inspector, scoped } from "@corral/corral/hono";
 * import { assertEquals } from "@std/assert";
 * import { Hono } from "hono";
 *
 * const app = new Hono().use(scoped()).get("/tasks", inspector());
 * assertEquals(await (await app.request("/tasks")).json(), { cancelling: [], tasks: [] });
 * ```
 */
export function inspector(options: InspectorOptions = {}): ((c: Context) => Response) & Disposable {
  checkOptions(options);
  const { debug = false, warnAfter = 1_000 } = options;
  checkType("debug", debug, "boolean");
  checkDuration("warnAfter", warnAfter);

  const census = new Census(debug);
  const watchdog = debug ? new Watchdog(census, warnAfter) : undefined;
  const removals = (watchdog ? [census, watchdog] : [census]).map(addMonitor);
  const handler = (c: Context) =>
    c.req.header("accept")?.includes("text/html")
      ? pageResponse()
      : Response.json(census.snapshot(findOwner(c.get("scope"))), { headers: HEADERS });
  return Object.assign(handler, {
    [Symbol.dispose]() {
      for (const remove of removals) remove();
      watchdog?.stop();
    },
  });
}

function pageResponse(): Response {
  const nonce = crypto.randomUUID();
  const policy = `default-src 'none'; script-src 'nonce-${nonce}'; style-src 'nonce-${nonce}'; ` +
    "connect-src 'self'; img-src data:; frame-ancestors 'none'";
  const type = "text/html; charset=utf-8";
  return new Response(page(nonce), {
    headers: { ...HEADERS, "content-type": type, "content-security-policy": policy },
  });
}
