// Starts 10,000 tasks that listen on their signals, cancels them and waits for them to end.

import { tryJoinAll } from "@corral/corral";
import * as x from "abort-controller-x";
import { Effect } from "effect";
import * as effection from "effection";
import { compare, expect, IS_FULL_RUN, range } from "./support.ts";

const items = range(10_000);

type Listen = (signal: AbortSignal) => Promise<never>;

/** `start` gives a promise that settles once `signal` has cancelled all of its tasks. */
function cancelling(start: (listen: Listen, signal: AbortSignal) => Promise<unknown>) {
  return async (): Promise<void> => {
    const [controller, allListening] = [new AbortController(), Promise.withResolvers<void>()];
    let [listening, aborted] = [0, 0];
    const listen: Listen = (signal) =>
      new Promise((_, reject) => {
        signal.addEventListener("abort", () => (aborted++, reject(signal.reason)));
        if (++listening === items.length) allListening.resolve();
      });
    const ended = start(listen, controller.signal).catch(() => {});
    await allListening.promise;
    controller.abort();
    await ended;
    expect(aborted, items.length);
  };
}

compare(
  "cancel 10,000 tasks that listen on their signals",
  {
    Corral: cancelling((listen, signal) =>
      tryJoinAll(items.map(() => (s) => listen(s.signal)), { signal })
    ),
    "one shared signal": cancelling((listen, signal) =>
      Promise.allSettled(items.map(() => listen(signal)))
    ),
    "abort-controller-x": cancelling((listen, signal) =>
      x.all(signal, (inner) => items.map(() => listen(inner)))
    ),
    Effect: cancelling((listen, signal) => {
      const all = Effect.forEach(items, () => Effect.promise(listen), { concurrency: "unbounded" });
      return Effect.runPromiseExit(all, { signal });
    }),
    Effection: cancelling(async (listen, signal) => {
      const task = effection.run(() =>
        effection.all(items.map(function* () {
          yield* effection.until(listen(yield* effection.useAbortSignal()));
        }))
      );
      await new Promise((resolve) => signal.addEventListener("abort", resolve));
      await task.halt();
    }),
  },
  2,
  { Corral: 40, Effection: IS_FULL_RUN ? 1 : 0 },
);
