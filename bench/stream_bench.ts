import { Stream } from "@corral/corral";
import { pooledMap } from "@std/async/pool";
import { pMapIterable } from "p-map";
import { compare, expect, range, step, sumBelow } from "./support.ts";

const items = range(10_000);

async function consume(results: AsyncIterable<number>): Promise<void> {
  let total = 0;
  for await (const result of results) total += result;
  expect(total, sumBelow(items.length));
}

compare(
  "stream 10,000 items through a map, 16 at once",
  {
    Corral: () => consume(Stream.from(items).map(step, { limit: 16 })),
    pMapIterable: () => consume(pMapIterable(items, step, { concurrency: 16 })),
    pooledMap: () => consume(pooledMap(16, items, step)),
  },
  150,
  { pooledMap: 30 },
);
