// What a proxy must know to try another replica without running anything twice. docs/nginx.conf
// says in a header which attempt a request is.

import type { Call } from "./calls/call.ts";
import { SAFE_METHODS } from "./calls/upstream.ts";
import { Problem } from "./problem.ts";

const ATTEMPT_HEADER = "x-corral-attempt";

/** Tells nginx that nothing of a shed request has begun. Its status alone does not say so. */
export function offerElsewhere(request: Request, refusal: Response): void {
  if (request.headers.get(ATTEMPT_HEADER) !== "first") return;
  refusal.headers.set("x-accel-redirect", "@corral_refused");
}

/** Refuses to repeat calls that a replica may have begun before it broke down. */
export function checkNotReplayed(request: Request, calls: readonly Call[]): void {
  if (calls.every(({ method }) => SAFE_METHODS.includes(method))) return;
  if (request.headers.get(ATTEMPT_HEADER) !== "replay") return;
  throw new Problem(502, "A replica has broken off this request, whose calls may have been made");
}
