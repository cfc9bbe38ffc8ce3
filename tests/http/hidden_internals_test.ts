import { assertEquals } from "@std/assert";
import { deno } from "../support/processes.ts";

const HIDINGS = {
  nothing: 0,
  core: 1,
  "[[resourceBacking]]": 1,
  "[[controller]]": 0,
  request: 1,
  signalCache: 0,
  response: 0,
  "every symbol": 1,
};

for (const [hidden, warnings] of Object.entries(HIDINGS)) {
  Deno.test(`requests are served rightly with ${hidden} of Deno's internals hidden`, async () => {
    const { stdout, stderr } = await deno([
      "run",
      "-A",
      "tests/support/without_internals.ts",
      hidden,
    ]);
    const expected = { echoed: [5_000, 5_000], proxied: 13_000, left: 499 };
    assertEquals(JSON.parse(stdout || "null"), [expected, expected], stderr);
    assertEquals(stderr.match(/Corral: .*serve\(\)/g)?.length ?? 0, warnings, stderr);
  });
}
