/** Every benchmark checks its result, so that none can win by skipping work. */
export function expect(actual: unknown, expected: unknown): void {
  if (actual !== expected) throw new Error(`Expected ${expected} but got ${actual}`);
}

export const range = (count: number): number[] => Array.from({ length: count }, (_, i) => i);
export const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);
export const sumBelow = (count: number): number => count * (count - 1) / 2;
export const commas = (count: number): string => count.toLocaleString("en-US");

/** The unit of work: it suspends once, as the cheapest real I/O would. */
export async function step(value: number): Promise<number> {
  await undefined;
  return value;
}

/** One group, whose first contender is its baseline. Each is run `n` times, unless it is slow. */
export function compare(
  group: string,
  contenders: Record<string, () => Promise<void>>,
  n: number,
  slow: Record<string, number> = {},
): void {
  for (const [index, [name, run]] of Object.entries(contenders).entries()) {
    const runs = slow[name] ?? n;
    const options = { group, baseline: index === 0, n: runs, warmup: Math.floor(runs / 4) };
    // Deno.bench awaits only a function that is declared async.
    Deno.bench(name, options, async () => await run());
  }
}
