// Sources that are pulled asynchronously, and so may be quiet just when they must be closed.

import { pauseIfGreedy } from "../base/_turns.ts";
import { DONE, NOTHING } from "../base/_values.ts";
import { type Owner, reportStray, throwIfCancelled, Wait } from "../core/mod.ts";
import { type Emit, passOn } from "./_flow.ts";

interface Cursor<T> {
  next(): PromiseLike<IteratorResult<T, unknown>>;
  close(): unknown;
  /** Whether `close` has to wait for a pending `next`, which nothing will interrupt. */
  mayStall?(): boolean;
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

export function cursorOf<T>(
  source: AsyncIterable<T>,
  iterator: AsyncIterator<T>,
  heedsScope: () => boolean,
): Cursor<T> {
  const next = async () => await iterator.next();
  if (!isNodeStream(source)) {
    const mayStall = () => !heedsScope() && queuesReturn(iterator);
    return { next, close: () => iterator.return?.(), mayStall };
  }
  // Node's iterator is a generator, which neither notices `return` nor waits for the close.
  let isClosing = false;
  const unlessOwnDoing = (error: { code?: string }) => {
    if (!isClosing || !OWN_DOING.includes(error?.code)) throw error;
    return DONE;
  };
  return {
    next: () => next().catch(unlessOwnDoing),
    close() {
      isClosing = true;
      return Promise.resolve(source[Symbol.asyncDispose]()).catch(unlessOwnDoing);
    },
  };
}

/** The errors by which a Node stream tells that it was destroyed. */
const OWN_DOING: unknown[] = ["ABORT_ERR", "ERR_STREAM_PREMATURE_CLOSE"];

function isNodeStream(source: object): source is AsyncDisposable {
  return "destroy" in source && "pipe" in source && Symbol.asyncDispose in source;
}

/** Async generators do, and so does the iterator of a `ReadableStream`. */
function queuesReturn(iterator: object): boolean {
  return "throw" in iterator && String(iterator) === "[object AsyncGenerator]" ||
    Object.getPrototypeOf(iterator) === Object.getPrototypeOf(new ReadableStream().values());
}

export async function pullAll<T>(cursor: Cursor<T>, emit: Emit<T>, owner: Owner): Promise<void> {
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
    const mayStall = isPending && cursor.mayStall?.();
    const closed = hasEnded ? undefined : (async () => await cursor.close())().catch(failed);
    if (!mayStall) await closed;
    throw error;
  }
}
