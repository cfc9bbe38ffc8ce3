// Merges a throttled burst with a heartbeat, and gives up when both fall silent.
//
//   deno run examples/merged_streams.ts

import { Stream } from "@corral/corral";

const alerts = Stream.from(["disk", "memory", "network"]).throttle(50);

const heartbeats = Stream.from(async function* (scope) {
  for (const beat of [1, 2]) {
    await scope.sleep(70);
    yield `heartbeat ${beat}`;
  }
  try {
    await scope.sleep(Infinity);
  } finally {
    console.log("The heartbeat was cancelled");
  }
});

try {
  for await (const event of alerts.merge(heartbeats).timeout(500)) console.log(event);
} catch (error) {
  console.log(`${error}`);
}
