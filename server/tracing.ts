import { type Tracer, traceTasks } from "@corral/corral/otel";

/** Where Deno registers its own OpenTelemetry, if `OTEL_DENO` has turned that on. */
const API = Symbol.for("opentelemetry.js.api.1");
type Registry = { [API]?: { trace?: { getTracer(name: string): Tracer } } };

/** Makes each request, policy and call a span, if anything collects them. */
export function traceIfEnabled(): void {
  const tracer = (globalThis as Registry)[API]?.trace?.getTracer("corral-gateway");
  if (tracer !== undefined) traceTasks(tracer);
}
