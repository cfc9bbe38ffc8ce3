// OpenTelemetry's active context, reached as every copy of its API reaches it: by a global symbol.

import type { Span } from "./types.ts";

export interface Context {
  getValue(key: symbol): unknown;
  setValue(key: symbol, value: unknown): Context;
  deleteValue(key: symbol): Context;
}

interface ContextManager {
  active(): Context;
  with<T>(context: Context, body: () => T): T;
}

const API = Symbol.for("opentelemetry.js.api.1");
const SPAN = Symbol.for("OpenTelemetry Context Key SPAN");

function manager(): ContextManager | undefined {
  return (globalThis as { [API]?: { context?: ContextManager } })[API]?.context;
}

function contextOf(values: Readonly<Record<symbol, unknown>>): Context {
  return {
    getValue: (key) => values[key],
    setValue: (key, value) => contextOf({ ...values, [key]: value }),
    deleteValue: (key) => contextOf({ ...values, [key]: undefined }),
  };
}

/** With no context manager nothing is ever active, and spans nest by the task tree alone. */
const EMPTY = contextOf({});

function active(): Context {
  return manager()?.active() ?? EMPTY;
}

export function activeSpan(): Span | undefined {
  return active().getValue(SPAN) as Span | undefined;
}

/** The active context, with `span` as its span. */
export function contextUnder(span: Span | undefined): Context {
  return span === undefined ? active() : active().setValue(SPAN, span);
}

export function withActive<T>(span: Span, body: () => T): T {
  const contexts = manager();
  return contexts === undefined ? body() : contexts.with(contextUnder(span), body);
}
