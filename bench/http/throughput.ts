import { commas, expect, median, table } from "../support.ts";
import { type Contender, output, startContender } from "./contender.ts";

const ROUNDS = 7;
const FLAG = "--unstable-no-legacy-abort";

/** Label, server, flags. */
const ROWS = [
  ["Hono, reading `request.signal` (baseline)", "baseline"],
  ["`scoped()`, `direct`", "direct"],
  ["`scoped({ timeout })`, `direct`", "direct-timeout"],
  ["`AbortSignal.any` with a timeout", "recipe"],
  ["`scoped()`, default `serve`", "serve"],
  ["`@hono/node-server`", "node"],
  ["Effect's HTTP handler on `Deno.serve`", "effect"],
  ["The baseline, with the flag", "baseline", FLAG],
  ["`scoped()`, `direct`, with the flag", "direct", FLAG],
] as const;

async function load({ url }: Contender): Promise<{ rate: number; p99: number }> {
  const report = await output("wrk", "-t1", "-c64", "-d2s", "--latency", url);
  if (/Non-2xx|Socket errors/.test(report)) throw new Error(`Requests failed:\n${report}`);
  const [, p99, unit] = report.match(/99%\s+([\d.]+)(us|ms|s)/)!;
  return {
    rate: Number(report.match(/Requests\/sec:\s+([\d.]+)/)![1]),
    p99: Number(p99) * { us: 0.001, ms: 1, s: 1_000 }[unit as "s"],
  };
}

export async function throughput(): Promise<string> {
  await using stack = new AsyncDisposableStack();
  const runs = [];
  for (const [label, name, ...flags] of ROWS) {
    const server = stack.use(await startContender(name, { flags }));
    expect(await (await fetch(server.url)).text(), "[1,2,3]");
    await load(server);
    runs.push({ label, server, rates: [] as number[], p99s: [] as number[] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { server, rates, p99s } of runs) {
      const { rate, p99 } = await load(server);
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
