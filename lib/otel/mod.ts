/**
 * Named scopes, tasks and joins as OpenTelemetry spans, which say what was cancelled and why.
 *
 * ```ts
 * import { tryJoinAll } from "@corral/corral";
 * import { traceTasks } from "@corral/corral/otel";
 * import { trace } from "@opentelemetry/api";
 *
 * using _tracing = traceTasks(trace.getTracer("app"));
 * await tryJoinAll({ user: () => "Ada", orders: () => 2 }, { name: "profile" });
 * ```
 *
 * @module
 */

export { traceTasks } from "./trace_tasks.ts";
export type { Span, Tracer } from "./types.ts";
