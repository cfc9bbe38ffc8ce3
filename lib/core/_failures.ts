// What a thrown value means: a failure, one that follows another, or an echo of cancellation.

import { rejected } from "../base/_turns.ts";
import { ignore, isObject, NOTHING } from "../base/_values.ts";

const MAX_FOLLOWERS = 100;
const MAX_CAUSES = 64;

// The failures that followed each error. They are kept here, since an error may be frozen.
const followers = new WeakMap<object, unknown[]>();

/** Keeps `later` reachable from `first`, or reports it if `first` cannot carry it. */
export function suppress(first: unknown, later: unknown): void {
  if (Object.is(first, later)) return;
  if (!isObject(first)) {
    return console.error("Corral: a failure followed", first, "and was:", later);
  }
  const list = followers.get(first);
  if (list === undefined) followers.set(first, [later]);
  else if (list.length < MAX_FOLLOWERS && !list.includes(later)) list.push(later);
}

/**
 * Which of two failures leads, with the other kept behind it. That is the earlier, unless it is
 * only the abort that the later one has caused, as in a wait on the signal of a failed group.
 */
export function firstOf(earlier: unknown, later: unknown): unknown {
  const isEcho = isAbortedBy(earlier, later);
  for (const it of isEcho ? followersOf(earlier) : [later]) suppress(isEcho ? later : earlier, it);
  return isEcho ? later : earlier;
}

export function followersOf(error: unknown): readonly unknown[] {
  return isObject(error) && followers.get(error) || [];
}

/** Anything can be thrown, including an object whose getters throw in turn. */
function read(error: unknown, key: string): unknown {
  try {
    return isObject(error) && key in error ? Reflect.get(error, key) : NOTHING;
  } catch {
    return NOTHING;
  }
}

export function isAbort(error: unknown): boolean {
  return read(error, "name") === "AbortError";
}

/** `error`, its cause, the cause of that, and so on. Bounded, because causes can form a cycle. */
export function causeChain(error: unknown): unknown[] {
  const chain = [];
  for (; error !== NOTHING && chain.length < MAX_CAUSES; error = read(error, "cause")) {
    chain.push(error);
  }
  return chain;
}

/**
 * The real failure in a rejection, or `NOTHING` if it only echoes a cancellation.
 * `reason` is why the work was cancelled, or `NOTHING` if it was not.
 */
export function failureIn(error: unknown, reason: unknown): unknown {
  if (reason !== NOTHING && error === reason) return NOTHING;
  if (reason !== NOTHING && isAbort(error)) return failureBehind(error);
  if (read(error, "name") === "SuppressedError") return failureInPair(error, reason);
  if (reason === NOTHING) return error;
  const isEcho = (link: unknown) => link === reason || LIBRARY_ECHOES.some((test) => test(link));
  return causeChain(error).some(isEcho) ? NOTHING : error;
}

/** How libraries that heed a signal tell of it, with neither its reason nor an `AbortError`. */
const LIBRARY_ECHOES: readonly ((error: unknown) => boolean)[] = [
  // axios
  (error) => read(error, "code") === "ERR_CANCELED",
  // PostgreSQL, through `postgres`, `pg` or Kysely. Only its text tells a statement_timeout apart.
  (error) => read(error, "code") === "57014" && !/timeout/.test(String(read(error, "message"))),
  // `postgres`, when the database does not answer its cancel request
  (error) => read(error, "code") === "CANCEL_UNANSWERED",
  // `redis`, for a command that it had not yet sent. Its error has the name "Error".
  (error) => read(read(error, "constructor"), "name") === "AbortError",
];

/** An abort that was a failure further down may carry real ones, which must not vanish with it. */
function failureBehind(abort: unknown): unknown {
  const real = followersOf(abort).filter((later) => !isAbort(later));
  for (const later of real) suppress(real[0], later);
  return real.length > 0 ? real[0] : NOTHING;
}

/** `await using` pairs what a block threw with what its disposal threw. */
function failureInPair(pair: unknown, reason: unknown): unknown {
  const [thrownFirst, thrownLater] = [read(pair, "suppressed"), read(pair, "error")];
  if (thrownFirst === NOTHING || thrownLater === NOTHING) return pair;
  const earlier = failureIn(thrownFirst, reason);
  const later = failureIn(thrownLater, reason);
  if (isAbortedBy(thrownFirst, later)) return firstOf(thrownFirst, later);
  if (earlier === NOTHING || earlier === later) return later;
  return later === NOTHING || isAbortedBy(later, earlier) ? earlier : pair;
}

export function isAbortedBy(error: unknown, failure: unknown): boolean {
  return failure !== NOTHING &&
    causeChain(error).some((link) => isAbort(link) && read(link, "cause") === failure);
}

let failureCount = 0;
/** For each error, how many others had failed an owner before it first did. */
const failureOrder = new WeakMap<object, number>();

/** With `isBeyondDoubt` the error counts as earlier than any moment. */
export function noteFailure(error: unknown, isBeyondDoubt = false): void {
  if (!isObject(error)) return;
  if (isBeyondDoubt) failureOrder.set(error, -1);
  else if (!failureOrder.has(error)) failureOrder.set(error, failureCount++);
}

/** Gives a test of whether an error had failed some owner before this call. */
export function failuresSoFar(): (error: unknown) => boolean {
  const count = failureCount;
  const isEarlier = (it: unknown) => isObject(it) && (failureOrder.get(it) ?? count) < count;
  // `await using` may have paired it with another.
  return (error) => [error, read(error, "error"), read(error, "suppressed")].some(isEarlier);
}

/** A promise rejected by cancellation. It counts as handled, since it reports no failure. */
export function echo(reason: unknown): Promise<never> {
  const promise = rejected(reason);
  promise.catch(ignore);
  return promise;
}

/** Reports a failure that nobody is left to receive. */
export function reportStray(what: string, error: unknown): void {
  console.error(`Corral: ${what.replaceAll("%", "%%")} failed:`, error, ...followersOf(error));
}

/** A callback that is typed `void` may be async all the same, and must not crash the process. */
export function reportIfRejected(what: string, result: unknown, reason: unknown = NOTHING): void {
  if (!(result instanceof Promise)) return;
  result.catch((error) => failureIn(error, reason) === NOTHING || reportStray(what, error));
}
