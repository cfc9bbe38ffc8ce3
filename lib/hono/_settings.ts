import type { Context } from "hono";
import { badValue, checkDuration, checkFunction, checkOptions } from "../base/_check.ts";
import type { ScopedOptions } from "./types.ts";

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const MILLISECONDS = /^\d+(\.\d+)?$/;

/** A checked copy of the options, with only those that are named. */
export function settingsFrom(options: ScopedOptions): ScopedOptions {
  checkOptions(options);
  const { timeout, onDisconnect, deadlineHeader: header, onError } = options;
  if (timeout !== undefined) checkDuration("timeout", timeout);
  if (onError !== undefined) checkFunction("onError", onError);
  if (onDisconnect !== undefined && onDisconnect !== "cancel" && onDisconnect !== "finish") {
    throw new TypeError(badValue("onDisconnect", '"cancel" or "finish"', onDisconnect));
  }
  if (header !== undefined && (typeof header !== "string" || !HEADER_NAME.test(header))) {
    throw new TypeError(badValue("deadlineHeader", "the name of a header", header));
  }
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

/** The milliseconds that the client allows. A missing or malformed header sets no bound. */
export function clientTimeout(c: Context, header: string | undefined): number {
  const text = header === undefined ? undefined : c.req.header(header);
  return text !== undefined && MILLISECONDS.test(text) ? Number(text) : Infinity;
}

/** Reports a failure that the response can no longer show. */
export function reportLate(error: unknown, c: Context, { onError }: ScopedOptions): void {
  const log = (error: unknown) =>
    console.error("Corral: %s %s failed:", c.req.method, JSON.stringify(c.req.path), error);
  if (onError === undefined) return log(error);
  new Promise((resolve) => resolve(onError(error, c))).catch((second) => {
    log(error);
    log(second);
  });
}
