// Serves two channels, does housekeeping when neither is ready, and stops when both have ended.
//
//   deno run examples/select_loop.ts

import { Channel, scope, select } from "@corral/corral";

const numbers = new Channel<number>(2);
const words = new Channel<string>(2);

function next(isTidy: boolean, signal: AbortSignal) {
  // Once there is nothing to tidy, the idle branch is off and the loop sleeps.
  const idle = isTidy ? undefined : select.idle;
  return select({ number: numbers, word: words, idle, ended: select.ended }, { signal });
}

await scope(async (s) => {
  s.spawn(async ({ signal }) => {
    using out = numbers;
    for (const number of [1, 2]) await out.send(number, { signal });
  });
  s.spawn(async (task) => {
    using out = words;
    await task.sleep(300);
    await out.send("late", { signal: task.signal });
  });

  let isTidy = false;
  while (true) {
    const event = await next(isTidy, s.signal);
    if (event.key === "ended") break;
    isTidy = event.key === "idle";
    if (event.key === "number") console.log(`Number ${event.value.toFixed(1)}`);
    else if (event.key === "word") console.log(`Word ${event.value.toUpperCase()}`);
    else console.log("Nothing is ready: tidying up");
  }
  console.log("All ended");
});
