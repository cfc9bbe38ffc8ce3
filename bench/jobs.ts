export function echo(value: number): number {
  return value;
}

/** About 50 ms of arithmetic. */
export function crunch(seed: number): number {
  let state = seed;
  for (let i = 0; i < 30_000_000; i++) state = Math.imul(state, 1_664_525) + 1_013_904_223 | 0;
  return state;
}
