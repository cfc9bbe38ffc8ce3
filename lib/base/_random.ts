// A xorshift generator. Unlike `Math.random` it can start over, so that a test can be replayed.

const SEED = 0x2545f491;

let state = SEED;

export function randomBelow(bound: number): number {
  state ^= state << 13;
  state ^= state >>> 17;
  state ^= state << 5;
  return (state >>> 8) % bound;
}

export function restartRandom(): void {
  state = SEED;
}
