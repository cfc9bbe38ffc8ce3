/** What Corral uses of an OpenTelemetry span. */
export interface Span {
  /** Sets `corral.cancelled` or `corral.queued_ms`. */
  setAttribute(key: string, value: string | number): unknown;
  /** Marks a failure. */
  setStatus(status: { code: number; message?: string }): unknown;
  /** Adds the failure as an event. */
  recordException(exception: Error | string): unknown;
  /** Called when the task has ended, with its children and cleanups. */
  end(): unknown;
}

/** What Corral uses of an OpenTelemetry tracer, so that it need not import the API. */
export interface Tracer {
  /** Starts a span under the one in `context`. */
  startSpan(name: string, options?: undefined, context?: unknown): Span;
}
