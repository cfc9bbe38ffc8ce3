// Which line of the user's code has started a task.

/** Corral's own frames come first, and there can be more of them than the default limit. */
const FRAMES = 32;
const PLACE = /([^\s(]+:\d+):\d+\)?$/;
const RUNTIME = /^(ext:|node:|native:)/;
/** Hono calls `scoped()` from here. The middleware further out has not started the request. */
const HONO_CHAIN = /hono.*[/\\]compose\.\w+:\d+$/;

/** Captures the stack. Its text is built only when it is read, which costs far more. */
export function captureStack(): Error {
  const errors = Error as { stackTraceLimit?: number };
  const limit = errors.stackTraceLimit;
  errors.stackTraceLimit = FRAMES;
  const capture = new Error();
  errors.stackTraceLimit = limit;
  return capture;
}

/** The first `file:line` of a capture that is outside Corral. A bundle has none. */
export function originIn({ stack = "" }: Error): string | undefined {
  const places = stack.split("\n").flatMap((frame) => frame.match(PLACE)?.[1] ?? []);
  // The first frame is in this file, which tells where the library is.
  const library = places[0]?.replace(/(inspect[/\\])?[^/\\]*$/, "") ?? "";
  const place = places.find((it) => !it.startsWith(library) && !RUNTIME.test(it));
  return place === undefined || HONO_CHAIN.test(place) ? undefined : place;
}
