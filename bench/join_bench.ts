import { tryJoinAll } from "@corral/corral";
import { commas, expect, range, step, sum, sumBelow } from "./support.ts";

for (const count of [3, 10_000]) {
  const group = `join ${commas(count)} tasks`;
  const items = range(count);
  Deno.bench("Promise.all", { group, baseline: true }, async () => {
    expect(sum(await Promise.all(items.map((i) => step(i)))), sumBelow(count));
  });
  Deno.bench("Corral", { group }, async () => {
    expect(sum(await tryJoinAll(items.map((i) => () => step(i)))), sumBelow(count));
  });
}
