import fc from "fast-check";

/** Seeded and quick by default. CASES and SEED in the environment make a long or another run. */
export function property(name, arbitrary, predicate) {
  const numRuns = Number(Deno.env.get("CASES") ?? 2_000);
  const seed = Number(Deno.env.get("SEED") ?? 1);
  Deno.test(name, () => fc.assert(fc.asyncProperty(arbitrary, predicate), { numRuns, seed }));
}
