import { SpawnGroup, tryJoinAll } from "@corral/corral";
import { pooledMap } from "@std/async/pool";
import * as x from "abort-controller-x";
import { Effect } from "effect";
import * as effection from "effection";
import pLimit from "p-limit";
import pMap from "p-map";
import { commas, compare, expect, range, step, sum, sumBelow } from "./support.ts";

type Contenders = Record<string, (items: number[]) => Promise<readonly number[]>>;

/** An iteration has 3,000 tasks or more, so that a small join is timed a thousand times over. */
function compareSums(group: string, count: number, contenders: Contenders): void {
  const items = range(count);
  const checked = Object.entries(contenders).map(([name, run]) => [name, async () => {
    for (let done = 0; done < 3_000; done += count) expect(sum(await run(items)), sumBelow(count));
  }]);
  const slow = { Effection: 1, Effect: 12, pooledMap: 12, "p-limit": 12, "p-map": 60 };
  compare(
    group,
    Object.fromEntries(checked),
    count === 3 ? 800 : count === 10_000 ? 200 : Math.ceil(1_000_000 / count),
    slow,
  );
}

const { signal: neverAborted } = new AbortController();
const unbounded = { concurrency: "unbounded" } as const;

const JOINS: Contenders = {
  "Promise.all": (items) => Promise.all(items.map((i) => step(i))),
  Corral: (items) => tryJoinAll(items.map((i) => () => step(i))),
};

for (const count of [3, 10_000]) {
  compareSums(`join ${commas(count)} tasks${count === 3 ? ", 1,000 times" : ""}`, count, {
    ...JOINS,
    "abort-controller-x": (items) => x.all(neverAborted, () => items.map((i) => step(i))),
    "p-map": (items) => pMap(items, step),
    Effect: (items) =>
      Effect.runPromise(Effect.forEach(items, (i) => Effect.promise(() => step(i)), unbounded)),
    Effection: async (items) =>
      await effection.run(() => effection.all(items.map((i) => effection.until(step(i))))),
  });
}

for (const count of [100_000, 1_000_000]) compareSums(`join ${commas(count)} tasks`, count, JOINS);

const stepUnder = (i: number, signal: AbortSignal) => step(signal.aborted ? NaN : i);

compareSums("join 10,000 tasks that read their signals", 10_000, {
  Corral: (items) => tryJoinAll(items.map((i) => ({ signal }) => stepUnder(i, signal))),
  "abort-controller-x": (items) =>
    x.all(neverAborted, (signal) => items.map((i) => stepUnder(i, signal))),
  Effect: (items) =>
    Effect.runPromise(
      Effect.forEach(items, (i) => Effect.promise((signal) => stepUnder(i, signal)), unbounded),
    ),
});

compareSums("10,000 items, 16 at once", 10_000, {
  Corral: (items) => tryJoinAll(items.map((i) => () => step(i)), { limit: 16 }),
  "p-map": (items) => pMap(items, step, { concurrency: 16 }),
  "p-limit": (items) => pLimit(16).map(items, step),
  pooledMap: (items) => Array.fromAsync(pooledMap(16, items, step) as AsyncIterable<number>),
  Effect: (items) =>
    Effect.runPromise(
      Effect.forEach(items, (i) => Effect.promise(() => step(i)), { concurrency: 16 }),
    ),
});

compareSums("drain a group of 10,000", 10_000, {
  "Promise.all": JOINS["Promise.all"]!,
  async Corral(items) {
    await using group = new SpawnGroup<number>();
    for (const i of items) group.spawn(() => step(i));
    const values = [];
    for (let next; (next = await group.joinNext()) !== undefined;) {
      if (next.status === "fulfilled") values.push(next.value);
    }
    return values;
  },
});
