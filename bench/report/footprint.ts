// What `deno bench` cannot show: memory, and how late a timer is.

import { Channel, type Scope, scope } from "@corral/corral";
import { percentile, range, table } from "../support.ts";

const TASKS = 100_000;

function liveBytes(): number {
  (globalThis as unknown as { gc(): void }).gc();
  return Deno.memoryUsage().heapUsed;
}

async function bytesPerTask(wait: (s: Scope, end: Promise<void>, never: Channel<void>) => unknown) {
  const [end, never] = [Promise.withResolvers<void>(), new Channel<void>()];
  let bytes = 0;
  await scope((s) => {
    const before = liveBytes();
    for (let i = 0; i < TASKS; i++) s.spawn((own) => wait(own, end.promise, never));
    bytes = (liveBytes() - before) / TASKS;
    end.resolve();
    s.cancel();
  }).catch(() => {});
  return `${Math.round(bytes)} bytes`;
}

export async function memory(): Promise<string> {
  return table(["A spawned task that waits…", "Heap, all told"], [
    ["for a promise", await bytesPerTask((_, end) => end)],
    ["for a promise, having read its signal", await bytesPerTask((s, end) => s.signal && end)],
    ["in `sleep`", await bytesPerTask((s) => s.sleep(Infinity))],
    ["in a channel's `receive`", await bytesPerTask((s, _, never) => never.receive(s))],
  ]);
}

export function lateness(): Promise<string> {
  return scope(async (s) => {
    s.spawn(async (spinner) => {
      while (true) await spinner.yieldNow();
    }, { background: true });
    const delays = [];
    for (const _ of range(300)) {
      const start = performance.now();
      await s.sleep(5);
      delays.push(performance.now() - start - 5);
    }
    const [p99, most] = [percentile(delays, 0.99), Math.max(...delays)].map((ms) => ms.toFixed(1));
    return `Beside a loop of \`yieldNow\`, 300 timers are late by ${p99} ms at p99, and by ${most} ms at most.`;
  });
}
