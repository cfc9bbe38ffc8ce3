// deno task bench:http [--write] [SECTION…]. It stays on loopback, and takes seven minutes.

import { publish } from "../support.ts";
import { output } from "./contender.ts";
import { closeLatency, savedWork } from "./disconnects.ts";
import { footprint } from "./footprint.ts";
import { nodeThroughput, throughput } from "./throughput.ts";

await output("wrk", "--version").catch(() => {
  console.error("Cannot find wrk. Install it with `apt install wrk` or `brew install wrk`.");
  Deno.exit(1);
});

const chosen = Deno.args.filter((argument) => argument !== "--write");
for (const measure of [throughput, nodeThroughput, footprint, closeLatency, savedWork]) {
  if (chosen.length > 0 && !chosen.includes(measure.name)) continue;
  await publish(measure.name, await measure());
}
