import { WorkerPool } from "@corral/corral/workers";
import * as jobs from "./jobs.ts";
import { compare, expect, IS_FULL_RUN, sum } from "./support.ts";
import { askBareWorker } from "./threads.ts";

// Plain `deno bench` may not read files, so the jobs travel as text.
const source = Object.values(jobs).map((job) => `export ${job}`).join("\n");
const JOBS = `data:text/javascript,${encodeURIComponent(source)}`;
const [one, two] = [1, 2].map((size) => new WorkerPool<typeof jobs>(JOBS, { size }));

const roundTrips: Record<string, () => Promise<void>> = {
  postMessage: async () => expect(await askBareWorker(0), 1),
  Corral: async () => expect(await one!.run("echo", [1]), 1),
};

if (IS_FULL_RUN) {
  const { Piscina } = await import("piscina");
  const filename = import.meta.resolve("./jobs.ts");
  const piscina = new Piscina({ filename, name: "echo", minThreads: 1, maxThreads: 1 });
  roundTrips.Piscina = async () => expect(await piscina.run(1), 1);
}

compare("a job's round trip", roundTrips, 4_000);

const seeds = [1, 2, 3, 4];
const expected = sum(seeds.map(jobs.crunch));
const crunchOn = (pool: WorkerPool<typeof jobs>) => async () =>
  expect(sum(await Promise.all(seeds.map((seed) => pool.run("crunch", [seed])))), expected);

compare("four heavy jobs", { "one thread": crunchOn(one!), "two threads": crunchOn(two!) }, 8);
