// What a task's value may hold open: a body that is still arriving, or a permit.

import { isObject } from "../base/_values.ts";

/** Corral's own permits, which are released when they are dropped. */
export abstract class Releasable {
  abstract release(): void;
}

export type Holding = Response | ReadableStream | Releasable;

/** A large value that holds nothing among this many members at either end is taken to be data. */
const EDGE = 50;
const NONE: readonly Holding[] = [];

/** Listing the keys of a large object is slow, so it is done just once for each. */
const largeKeys = new WeakMap<object, readonly string[]>();

/**
 * What `value` holds open: itself, or its members if it is an array or a plain object, since
 * `{ user, response }` is common. It runs no getter.
 */
function holdingsOf(value: unknown): readonly Holding[] {
  if (typeof value !== "object" || value === null) return NONE;
  try {
    if (Array.isArray(value)) return amongMembers(value, value.length, undefined);
    const prototype = Object.getPrototypeOf(value);
    if (prototype !== Object.prototype && prototype !== null) {
      return isHolding(value) ? [value] : NONE;
    }
    const keys = largeKeys.get(value) ?? Object.keys(value);
    if (keys.length > 2 * EDGE) largeKeys.set(value, keys);
    return amongMembers(value, keys.length, keys);
  } catch {
    // A proxy may refuse to be looked at.
    return NONE;
  }
}

function amongMembers(
  value: object,
  count: number,
  keys: readonly string[] | undefined,
): Holding[] {
  const between = (from: number, to: number) => {
    const found = [];
    for (let i = from; i < to; i++) {
      const member = Object.getOwnPropertyDescriptor(value, keys?.[i] ?? i)?.value;
      if (isObject(member) && isHolding(member)) found.push(member);
    }
    return found;
  };
  const isData = count > 2 * EDGE &&
    between(0, EDGE).length + between(count - EDGE, count).length === 0;
  return isData ? [] : between(0, count);
}

function isHolding(value: object): value is Holding {
  return value instanceof Releasable || value instanceof Response ||
    value instanceof ReadableStream;
}

/** The responses and streams through which `value` may still depend on its task's signal. */
export function bodiesIn(value: unknown): readonly Holding[] {
  const holdings = holdingsOf(value);
  return holdings.length === 0 ? NONE : holdings.filter((it) => !(it instanceof Releasable));
}

export function holdsPermit(value: unknown): boolean {
  return holdingsOf(value).some((it) => it instanceof Releasable);
}

export function releasePermitsIn(value: unknown): void {
  for (const holding of holdingsOf(value)) if (holding instanceof Releasable) holding.release();
}

/** Whether `holding` came from `fetch`. Any other `Response` was made by the program. */
export function isFetched(holding: Holding): holding is Response {
  return holding instanceof Response && holding.type !== "default";
}

const keptAlive = new WeakMap<object, object[]>();

/** Keeps `closer` from the garbage collector for as long as somebody can read `body`. */
export function keepAliveWith(body: Holding, closer: object): void {
  // Asking a buffered `Response` for its body would turn that into a stream.
  const key = isFetched(body) && body.body || body;
  // Deno's `fetch` stops heeding its signal once the `Response` is collected, so it is kept too.
  if (!keptAlive.has(key)) keptAlive.set(key, [body]);
  keptAlive.get(key)!.push(closer);
}
