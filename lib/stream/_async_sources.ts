// Sources that are pulled asynchronously, and so may be quiet just when they must be closed.

import { within } from "../base/_timer.ts";
import { pauseIfGreedy } from "../base/_turns.ts";
import { DONE, NOTHING } from "../base/_values.ts";
import { type Owner, reportStray, throwIfCancelled, Wait } from "../core/mod.ts";
import { type Emit, passOn } from "./_flow.ts";

/** Closing a source may have to wait for its pending read, and then would never end. */
const PATIENCE_MS = 500;

interface Cursor<T> {
  next(): PromiseLike<IteratorResult<T, unknown>>;
  close(): unknown;
  /** What is known to put `close` off until a pending `next` has ended, if anything is. */
  readonly queuesClose?: "generator" | "reader";
}

/** The stream's own iterator would put off `return` until a pending read has ended. */
export function readerOf<T>(stream: ReadableStream<T>): Cursor<T> {
  const reader = stream.getReader();
  return {
    async next() {
      const result = await reader.read();
      if (result.done) reader.releaseLock();
      return result as IteratorResult<T>;
    },
    close: () => stream.locked && reader.cancel(),
  };
}

export function cursorOf<T>(source: AsyncIterable<T>, iterator: AsyncIterator<T>): Cursor<T> {
  const next = async () => await iterator.next();
  if ("destroy" in source && "pipe" in source && "once" in source) {
    return nodeCursorOf(source as unknown as NodeStream, next);
  }
  const isReader = Object.getPrototypeOf(iterator) ===
    Object.getPrototypeOf(new ReadableStream().values());
  const isGenerator = Reflect.get(iterator, Symbol.toStringTag) === "AsyncGenerator";
  const queuesClose = isReader ? "reader" : isGenerator ? "generator" : undefined;
  return { next, close: () => iterator.return?.(), queuesClose };
}

interface NodeStream {
  readonly destroyed: boolean;
  readonly closed: boolean;
  once(event: "error" | "close", listener: (error?: unknown) => void): unknown;
  destroy(error: undefined, done: (error?: unknown) => void): unknown;
}

/** Node's iterator is a generator, which neither notices `return` nor waits for the close. */
function nodeCursorOf<T>(stream: NodeStream, next: () => Promise<IteratorResult<T>>): Cursor<T> {
  let isClosing = false;
  const close = () =>
    new Promise<void>((resolve, reject) => {
      isClosing = true;
      if (stream.closed) return resolve();
      stream.once("error", reject);
      stream.once("close", () => resolve());
      // The callback serves a stream that emits no "close".
      if (!stream.destroyed) {
        stream.destroy(undefined, (error) => error ? reject(error) : resolve());
      }
    });
  return {
    close,
    next: () =>
      next().then(async (result) => {
        if (result.done && stream.destroyed) await within(PATIENCE_MS, close());
        return result;
      }, (error) => isClosing ? DONE : Promise.reject(error)),
  };
}

/** What is known of the function that has given a source. */
export interface Maker {
  /** Whether it takes its scope, and so can be expected to end when that is cancelled. */
  heedsScope: boolean;
  /** Whether the members of an array that it gives are the stream's to drop. */
  readonly givesUpItems: boolean;
}

/** How long a source that has a read pending gets to close. */
function patienceWith({ queuesClose }: Cursor<unknown>, maker: Maker | undefined): number {
  if (queuesClose === "reader") return 0;
  return maker?.heedsScope ? Infinity : queuesClose === "generator" ? 0 : PATIENCE_MS;
}

export async function pullAll<T>(
  cursor: Cursor<T>,
  emit: Emit<T>,
  owner: Owner,
  maker?: Maker,
): Promise<void> {
  let isPending = false;
  let hasEnded = false;
  const failed = (error: unknown) => {
    if (!owner.hasEnded) owner.failUnlessEcho(error);
    else if (owner.failureIn(error) !== NOTHING) {
      reportStray("the source of an ended stream", error);
    }
  };
  try {
    while (true) {
      throwIfCancelled(owner);
      const wait = new Wait<IteratorResult<T, unknown>>(owner);
      isPending = true;
      cursor.next().then((result) => {
        [isPending, hasEnded] = [false, !!result.done];
        if (owner.cancellation === undefined) wait.resolve(result);
        else if (!result.done) owner.drop(result.value);
      }).then(undefined, (error) => {
        [isPending, hasEnded] = [false, true];
        if (owner.cancellation === undefined) wait.reject(error);
        else failed(error);
      });
      const { done, value } = await wait.promise;
      if (done) return;
      await passOn(emit, value, owner);
      await pauseIfGreedy();
    }
  } catch (error) {
    owner.failUnlessEcho(error);
    const patience = isPending ? patienceWith(cursor, maker) : Infinity;
    const closed = hasEnded ? undefined : (async () => await cursor.close())().catch(failed);
    if (closed !== undefined && patience > 0) await within(patience, closed);
    throw error;
  }
}
