import { ScopeClosedError } from "@corral/corral";
import type { ScopeEnv } from "@corral/corral/hono";
import type { Context, MiddlewareHandler } from "hono";
import { Metrics, type Outcome } from "./metrics.ts";

export interface GatewayEnv {
  Variables: ScopeEnv["Variables"] & {
    /** What a streamed answer's status would have been, had it been known at the start. */
    streamStatus?: number;
  };
}

/** Gives each request one line in the log, and one count in the metrics. */
export class Observer {
  readonly metrics: Metrics = new Metrics();
  /** From this time on, it is the server's shutdown that cuts streams off, not their clients. */
  graceEndsAt = Infinity;

  /** It goes outside the request's scope, and records when both that and the answer are done. */
  readonly middleware: MiddlewareHandler<GatewayEnv> = async (c, next) => {
    const startedAt = performance.now();
    await next();
    const { status } = c.res;
    const record = () =>
      this.#record(c.req.method, c.req.path, status, this.#outcomeOf(c, status), startedAt);
    try {
      c.var.scope.defer(record);
    } catch (error) {
      // The scope of an answer that is not streamed has usually ended already.
      if (!(error instanceof ScopeClosedError)) throw error;
      record();
    }
  };

  readonly shed = ({ method, url }: Request): void => {
    this.#record(method, new URL(url).pathname, 503, "shed", performance.now());
  };

  #outcomeOf(c: Context<GatewayEnv>, sent: number): Outcome {
    const { scope, streamStatus } = c.var;
    if (sent === 200 && scope.cancelled) {
      if (c.req.method === "HEAD") return "completed";
      const isFailure = scope.signal.reason?.cause !== undefined;
      return isFailure || performance.now() >= this.graceEndsAt ? "failed" : "disconnected";
    }
    const status = streamStatus ?? sent;
    if (status === 499 && scope.cancelled) return "disconnected";
    return status === 504 ? "timed_out" : status >= 400 ? "failed" : "completed";
  }

  /** JSON keeps a client's text on its line. The query is left out, since it may hold secrets. */
  #record(method: string, path: string, status: number, outcome: Outcome, startedAt: number): void {
    const ms = performance.now() - startedAt;
    this.metrics.countRequest(outcome, ms);
    const time = new Date().toISOString();
    console.log("%s", JSON.stringify({ time, method, path, status, ms: Math.round(ms), outcome }));
  }
}
