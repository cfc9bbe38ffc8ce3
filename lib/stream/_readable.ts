import type { Flow } from "./_flow.ts";
import { Puller } from "./_puller.ts";
import type { RunOptions } from "./types.ts";

/** A run as a `ReadableStream`, which pulls an item only when one is read. */
export function readableOf<T>(flow: Flow<T>, options: RunOptions): ReadableStream<T> {
  const puller = new Puller(flow, options);
  let isCancelled = false;
  const stream = new ReadableStream<T>({
    start: (controller) => void (puller.onItem = (item) => controller.enqueue(item)),
    async pull(controller) {
      if ((await puller.next()).done && !isCancelled) controller.close();
    },
    async cancel() {
      isCancelled = true;
      await puller.return();
    },
  }, { highWaterMark: 0 });

  // A stream that is locked without one of these calls is being piped or sent.
  let reader: "hand" | "loop" | undefined;
  onCall(stream, "getReader", () => reader = "hand");
  onCall(stream, "values", () => reader = "loop");
  onCall(stream, Symbol.asyncIterator, () => reader = "loop");
  onCall(stream, "pipeTo", () => reader = undefined);
  onCall(stream, "pipeThrough", () => reader = undefined);
  puller.isPiped = () => stream.locked && reader === undefined;
  const { mayFeed } = puller;
  puller.mayFeed = (bodies) =>
    stream.locked
      ? reader !== "hand" || mayFeed(bodies)
      : bodies.some((body) => (body instanceof Response ? body.body : body) === stream);
  return stream;
}

function onCall(stream: ReadableStream, method: keyof ReadableStream, listener: () => void): void {
  const original = stream[method] as (...args: unknown[]) => unknown;
  const value = (...args: unknown[]) => (listener(), original.apply(stream, args));
  Object.defineProperty(stream, method, { configurable: true, writable: true, value });
}
