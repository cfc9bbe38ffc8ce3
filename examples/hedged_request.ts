// Asks a second replica if the first is slow, retries each, and bounds it all with one timeout.
//
//   deno run --allow-net=127.0.0.1 examples/hedged_request.ts

import { any, type Work } from "@corral/corral";
import { retry } from "@std/async/retry";
import { startDelayServer } from "./delay_server.ts";

await using server = startDelayServer();

function ask(urlFor: (attempt: number) => string): Work<string> {
  let attempts = 0;
  return ({ signal }) =>
    retry(async () => {
      const response = await fetch(urlFor(++attempts), { signal });
      const text = await response.text();
      if (response.ok) return text;
      console.log(`Attempt ${attempts} of the ${text} failed with ${response.status}`);
      throw new Error(`Status ${response.status}`);
    }, { signal, minTimeout: 10 });
}

const answer = await any([
  ask(() => `${server.url}/delay/60000/primary`),
  ask((attempt) => `${server.url}/delay/5/replica?status=${attempt < 3 ? 503 : 200}`),
], { stagger: 50, timeout: 10_000 });
console.log(`The ${answer} answered`);
