import assert from "node:assert/strict";
import { main, runProcess } from "@corral/corral/process";

await main(async ({ signal }) => {
  const { stdout } = await runProcess("echo", { args: ["a"], signal });
  assert.equal(new TextDecoder().decode(stdout), "a\n");
  // The grandchild holds the pipes, so the call ends only if the whole group is stopped.
  const options = { args: ["-c", "sleep 600 & wait"], signal, timeout: 100, grace: 600_000 };
  await assert.rejects(runProcess("sh", options), { name: "TimeoutError" });
});
