import { commas, expect, median, table } from "../support.ts";
import { output, startContender } from "./contender.ts";

const ROUNDS = 7;
const FLAG = "--unstable-no-legacy-abort";

/** Label, server, flags. */
type Row = readonly [string, string, ...string[]];

const ROWS: Row[] = [
  ["Hono, reading `request.signal` (baseline)", "baseline"],
  ["`scoped()`, `direct`", "direct"],
  ["`scoped({ timeout })`, `direct`", "direct-timeout"],
  ["`AbortSignal.any` with a timeout", "recipe"],
  ["`scoped()`, default `serve`", "serve"],
  ["`@hono/node-server`", "node"],
  ["`scoped()` on `@hono/node-server`", "node-scoped"],
  ["Effect's HTTP handler on `Deno.serve`", "effect"],
  ["The baseline, with the flag", "baseline", FLAG],
  ["`scoped()`, `direct`, with the flag", "direct", FLAG],
];

async function load(url: string, connections: number): Promise<{ rate: number; p99: number }> {
  const report = await output("wrk", "-t1", `-c${connections}`, "-d2s", "--latency", url);
  if (/Non-2xx|Socket errors/.test(report)) throw new Error(`Requests failed:\n${report}`);
  const [, p99, unit] = report.match(/99%\s+([\d.]+)(us|ms|s)/)!;
  return {
    rate: Number(report.match(/Requests\/sec:\s+([\d.]+)/)![1]),
    p99: Number(p99) * { us: 0.001, ms: 1, s: 1_000 }[unit as "s"],
  };
}

export function throughput(): Promise<string> {
  return compareServers(ROWS, "/", 64);
}

export function waitingThroughput(): Promise<string> {
  const rows = ROWS.filter((row) =>
    row.length === 2 && /^(baseline|direct|serve|node)$/.test(row[1])
  );
  return compareServers(rows, "/waits", 512);
}

async function compareServers(rows: Row[], path: string, connections: number): Promise<string> {
  await using stack = new AsyncDisposableStack();
  const runs = [];
  for (const [label, name, ...flags] of rows) {
    const url = stack.use(await startContender(name, { flags })).url + path;
    expect(await (await fetch(url)).text(), "[1,2,3]");
    await load(url, connections);
    runs.push({ label, url, rates: [] as number[], p99s: [] as number[] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { url, rates, p99s } of runs) {
      const { rate, p99 } = await load(url, connections);
      rates.push(rate);
      p99s.push(p99);
    }
  }
  const baseline = median(runs[0]!.rates);
  return table(
    ["Server", "Requests/s", "Of the baseline", "p99"],
    runs.map(({ label, rates, p99s }) => [
      label,
      commas(Math.round(median(rates) / 100) * 100),
      `${(median(rates) / baseline).toFixed(2)}×`,
      `${median(p99s).toFixed(1)} ms`,
    ]),
  );
}
