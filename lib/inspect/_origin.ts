// Which line of the user's code has started a task.

/** Corral's own frames come first, and there can be more of them than the default limit. */
const FRAMES = 32;
const PLACE = /([^\s(]+:\d+):\d+\)?$/;
/** The runtime, and what tracing puts between two of Corral's frames. */
const NOT_THE_USERS = /^(ext|node|native):|@opentelemetry/;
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

/** The origin of the first capture that has one. */
export function firstOrigin(captures: readonly Error[]): string | undefined {
  for (const capture of captures) {
    const origin = originIn(capture);
    if (origin !== undefined) return origin;
  }
}

/** The first `file:line` of a capture that is outside Corral. A bundle has none. */
function originIn({ stack = "" }: Error): string | undefined {
  const places = stack.split("\n").flatMap((frame) => frame.match(PLACE)?.[1] ?? []);
  // The first frame is in this file, which tells where the library is.
  const library = places[0]?.replace(/(inspect[/\\])?[^/\\]*$/, "") ?? "";
  const place = places.find((it) => !it.startsWith(library) && !NOT_THE_USERS.test(it));
  return place === undefined || HONO_CHAIN.test(place) ? undefined : place;
}
