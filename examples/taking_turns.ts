// Two CPU-heavy tasks share the thread. Each yield also lets timers, I/O and cancellation in.
//
//   deno run examples/taking_turns.ts

import { type Scope, tryJoinAll } from "@corral/corral";

const BATCH = 100_000;

function isPrime(n: number): boolean {
  for (let divisor = 2; divisor * divisor <= n; divisor++) if (n % divisor === 0) return false;
  return n > 1;
}

async function countPrimes(name: string, from: number, scope: Scope): Promise<number> {
  let count = 0;
  for (let batch = 0; batch < 3; batch++) {
    for (let n = 0; n < BATCH; n++) if (isPrime(from + batch * BATCH + n)) count++;
    console.log(`${name}: batch ${batch + 1}`);
    await scope.yieldNow();
  }
  return count;
}

const { low, high } = await tryJoinAll({
  low: (s) => countPrimes("low", 0, s),
  high: (s) => countPrimes("high", 3 * BATCH, s),
});
console.log(`${low + high} primes below ${6 * BATCH}`);
