// Apart from support.ts, which needs Deno.

/** The unit of work: it suspends once, as the cheapest real I/O would. */
export async function step(value: number): Promise<number> {
  await undefined;
  return value;
}
