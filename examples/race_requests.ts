// Races two requests. The loser's connection is closed, and the winner's body stays readable.
//
//   deno run --allow-net=127.0.0.1 examples/race_requests.ts

import { race } from "@corral/corral";
import { startDelayServer } from "./delay_server.ts";

await using server = startDelayServer();

const response = await race([
  ({ signal }) => fetch(`${server.url}/delay/60000/tortoise`, { signal }),
  ({ signal }) => fetch(`${server.url}/delay/20/hare`, { signal }),
]);
console.log(`The winner is the ${await response.text()}`);
