/** The part of a thread's program that finds out whose code threw an uncaught error. */
export const STRAYS_SOURCE: string = `
import { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";

/** The call that started the code now running, as { name, hasEnded }. Loading is a nameless one. */
const calls = new AsyncLocalStorage();

/**
 * Deno leaves a timer's context before it reports what the callback threw. So each callback is
 * wrapped as the timer stores it under "key", which also covers the functions of node:timers.
 */
function reportInContext(timer, key) {
  Object.defineProperty(Object.getPrototypeOf(timer), key, {
    set(callback) {
      const call = calls.getStore();
      const value = typeof callback !== "function" ? callback : function (...args) {
        try {
          return callback.apply(this, args);
        } catch (error) {
          calls.run(call, reportError, error);
        }
      };
      Object.defineProperty(this, key, { value, writable: true, configurable: true });
    },
  });
}
reportInContext(setTimeout(() => {}), "_onTimeout");
reportInContext(setImmediate(() => {}), "_onImmediate");

/** Deno runs the listeners of such a signal in no context, so a timer of the caller aborts it. */
const { timeout } = AbortSignal;
AbortSignal.timeout = (ms) => {
  if (!(typeof ms === "number" && ms >= 0 && ms < 2 ** 31)) return timeout(ms);
  const controller = new AbortController();
  setTimeout(() => controller.abort(new DOMException("Signal timed out.", "TimeoutError")), ms);
  return controller.signal;
};

/** Uncaught errors go to the module's own handlers first. */
function onUncaught(event) {
  const isRejection = event.type === "unhandledrejection";
  const isHandled = event.defaultPrevented || process.listenerCount("uncaughtException") > 0 ||
    (isRejection && process.listenerCount("unhandledRejection") > 0);
  if (isHandled) return;
  event.preventDefault();
  // An error of unknown source counts as the running job's, which might otherwise wait for ever.
  const call = calls.getStore();
  const kind = (call ?? latest).hasEnded ? "stray" : "crashed";
  sendThrown(kind, isRejection ? event.reason : event.error, call?.name);
}

/** Adds the listeners, or moves them behind those that have been added since. */
function listenForUncaught() {
  for (const type of ["error", "unhandledrejection"]) {
    removeEventListener(type, onUncaught);
    addEventListener(type, onUncaught);
  }
}
`;
