// Three producers and one consumer. The bounded channel holds the producers to the consumer's pace.
//
//   deno run examples/producers_and_consumer.ts

import { Channel, type Scope, scope, tryJoinAll } from "@corral/corral";

const orders = new Channel<string>(2);

async function produce(till: string, { signal }: Scope): Promise<void> {
  for (let n = 1; n <= 3; n++) await orders.send(`${till}${n}`, { signal });
}

await scope(async (s) => {
  s.spawn(async ({ signal }) => {
    await tryJoinAll(["a", "b", "c"].map((till) => (task) => produce(till, task)), { signal });
    orders.close();
  });

  // If a producer fails, the signal ends this loop and the scope throws that failure.
  for await (const order of orders.values({ signal: s.signal })) {
    console.log(`Served ${order}`);
    await s.sleep(5);
  }
});
console.log("All served");
