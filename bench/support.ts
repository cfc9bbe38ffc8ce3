/** Every benchmark checks its result, so that none can win by skipping work. */
export function expect(actual: unknown, expected: unknown): void {
  if (actual !== expected) throw new Error(`Expected ${expected} but got ${actual}`);
}

export const range = (count: number): number[] => Array.from({ length: count }, (_, i) => i);
export const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);
export const sumBelow = (count: number): number => count * (count - 1) / 2;
export const commas = (count: number): string => count.toLocaleString("en-US");

export { step } from "./step.ts";

/** Under `deno bench -A`, which adds the peers that need permissions or take many seconds. */
export const IS_FULL_RUN = Deno.permissions.querySync({ name: "env" }).state === "granted";

/** One group, whose first contender is its baseline. Each is run `n` times, unless it is slow. */
export function compare(
  group: string,
  contenders: Record<string, () => Promise<void>>,
  n: number,
  slow: Record<string, number> = {},
): void {
  for (const [index, [name, run]] of Object.entries(contenders).entries()) {
    const runs = slow[name] ?? n;
    if (runs === 0) continue;
    const options = { group, baseline: index === 0, n: runs, warmup: Math.floor(runs / 4) };
    // Deno.bench awaits only a function that is declared async.
    Deno.bench(name, options, async () => await run());
  }
}

export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(share * values.length)]!;
}

export const median = (values: readonly number[]): number => percentile(values, 0.5);

export function table(head: readonly string[], rows: readonly (readonly unknown[])[]): string {
  return [head, head.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
}

/** Prints `text`, and with `--write` also puts it between its two marks in docs/performance.md. */
export async function publish(section: string, text: string): Promise<void> {
  console.log(`\n${text}`);
  if (!Deno.args.includes("--write")) return;
  const page = new URL("../docs/performance.md", import.meta.url);
  const [open, close] = [`<!-- ${section} -->`, `<!-- /${section} -->`];
  const old = await Deno.readTextFile(page);
  if (!old.includes(open) || !old.includes(close)) throw new Error(`The page has no ${open}`);
  const [before, after] = [old.slice(0, old.indexOf(open)), old.slice(old.indexOf(close))];
  await Deno.writeTextFile(page, `${before}${open}\n\n${text}\n\n${after}`);
  await new Deno.Command(Deno.execPath(), { args: ["fmt", "-q", "docs"] }).output();
}
