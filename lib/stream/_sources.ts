import { badValue } from "../core/_check.ts";
import { isObject, NOTHING } from "../core/_failures.ts";
import { watchersOfNode } from "../core/_link.ts";
import type { Node } from "../core/_node.ts";
import { sources, type Watchable } from "../core/_source.ts";
import { reportStray } from "../core/_values.ts";
import { Wait } from "../core/_wait.ts";
import { pauseIfGreedy } from "../core/_yield.ts";
import { type Emit, type Flow, inChild, sleepUntil, throwIfCancelled } from "./_flow.ts";
import type { Pending } from "./_gate.ts";
import type { StreamSource } from "./types.ts";

/** The flow behind each `Stream`. */
export const flows: WeakMap<object, Flow<unknown>> = new WeakMap();

/** `maker` is the scope of the function that gave the source, if one did. */
export function flowOf<T>(source: StreamSource<T>, maker?: Node): Flow<T> {
  if (typeof source === "function") {
    return (emit, parent) =>
      inChild(parent, async (node, scope) => drain(await source(scope), emit, node));
  }
  if (isObject(source)) {
    const flow = flows.get(source) as Flow<T> | undefined;
    const safe = sources.get(source) as Watchable<T> | undefined;
    if (flow !== undefined) return flow;
    if (safe !== undefined) return (emit, node) => takeAll(safe, emit, node);
    if (source instanceof ReadableStream) {
      return (emit, node) => pullAll(iteratorOf(source), emit, node, undefined);
    }
    if (Symbol.asyncIterator in source) {
      return (emit, node) => pullAll(source[Symbol.asyncIterator](), emit, node, maker);
    }
    if (Symbol.iterator in source) return (emit, node) => iterate(source, emit, node);
  }
  const expected = "an iterable object, an async iterable, a ReadableStream or a function";
  throw new TypeError(badValue("source", expected, source));
}

/** Emits all of a source that was made by a function which ran in `maker`. */
export function drain<T>(source: StreamSource<T>, emit: Emit<T>, maker: Node): Promise<void> {
  return inChild(maker, (node) => flowOf(source, maker)(emit, node));
}

/** Driven by callbacks, so that a `Gate` which opens gets the next item in the same step. */
function iterate<T>(items: Iterable<T>, emit: Emit<T>, node: Node): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const steps = (function* () {
    for (const item of items) {
      try {
        const pending = emit(item, node);
        if (pending !== undefined) yield pending;
        const pause = pauseIfGreedy();
        if (pause !== undefined) yield pause;
        throwIfCancelled(node);
      } catch (error) {
        // A loop that is left by a throw ignores what closing its iterator throws.
        node.failUnlessEcho(error);
        break;
      }
    }
    throwIfCancelled(node);
  })();
  const advance = (step: () => IteratorResult<Pending>) => {
    try {
      const { done, value } = step();
      if (done) resolve();
      else value.then(resume, fail);
    } catch (error) {
      reject(error);
    }
  };
  const next = () => steps.next();
  const resume = () => advance(next);
  const fail = (error: unknown) => advance(() => steps.throw(error));
  resume();
  return promise;
}

/** An item is taken and emitted in one step, so that a cancellation cannot fall between the two. */
async function takeAll<T>(source: Watchable<T>, emit: Emit<T>, node: Node): Promise<void> {
  const pass = () => {
    throwIfCancelled(node);
    return source.isReady ? emit(source.take(), node) : undefined;
  };
  while (!source.hasEnded) {
    throwIfCancelled(node);
    await (source.isReady ? pass() : source.whenReady(watchersOfNode(node), pass));
    await pauseIfGreedy();
  }
}

async function pullAll<T>(
  iterator: AsyncIterator<T>,
  emit: Emit<T>,
  node: Node,
  maker: Node | undefined,
): Promise<void> {
  let pending: Promise<IteratorResult<T>> | undefined;
  try {
    while (true) {
      throwIfCancelled(node);
      const wait = new Wait<IteratorResult<T>>(watchersOfNode(node));
      pending = (async () => await iterator.next())();
      pending.then((result) => wait.resolve(result), (error) => wait.reject(error));
      const { done, value } = await wait.promise;
      pending = undefined;
      if (done) return;
      await emit(value, node);
      await pauseIfGreedy();
    }
  } catch (error) {
    // A source that has failed is closed already.
    if (pending !== undefined && node.cancellation === undefined) throw error;
    node.failUnlessEcho(error);
    const closing = [pending, (async () => await iterator.return?.())()];
    // A stalled generator answers only when it next wakes, which takes a scope that it listens to.
    const isAwaited = pending === undefined || maker !== undefined && isInUse(maker);
    const failed = (error: unknown) =>
      isAwaited ? node.failUnlessEcho(error) : reportUnlessEcho(node, error);
    const closed = Promise.all(closing.map((step) => step?.catch(failed)));
    if (isAwaited) await closed;
    throw error;
  }
}

function isInUse({ controller, extras }: Node): boolean {
  return controller !== undefined || extras?.watchers !== undefined;
}

function reportUnlessEcho(node: Node, error: unknown): void {
  if (node.failureIn(error) !== NOTHING) reportStray("the source of an ended stream", error);
}

/** The stream's own iterator would put off `return` until a pending read has ended. */
function iteratorOf<T>(stream: ReadableStream<T>): AsyncIterator<T> {
  const reader = stream.getReader();
  return {
    async next() {
      const result = await reader.read();
      if (result.done) reader.releaseLock();
      return result as IteratorResult<T>;
    },
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
  };
}

export function interval(ms: number): Flow<number> {
  return async (emit, node) => {
    for (let tick = 0, dueAt = performance.now();; tick++) {
      // A tick that the consumer has missed comes at once, and is not followed by a burst.
      dueAt = Math.max(dueAt + ms, performance.now());
      await sleepUntil(dueAt, node);
      await emit(tick, node);
    }
  };
}
