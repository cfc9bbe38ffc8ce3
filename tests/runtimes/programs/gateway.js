import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";

const entry = fileURLToPath(import.meta.resolve("@corral/corral/server"));
const args = [..."Deno" in globalThis ? ["run", "-A", "--frozen"] : [], entry, "--port=0"];
const gateway = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] });
process.exitCode = 1;
gateway.stdout.once("data", async (line) => {
  const response = await fetch(`${`${line}`.match(/http\S+/)[0]}gather?call=delay/1/a`);
  assert.match(await response.text(), /"body":"a"/);
  process.exitCode = 0;
  gateway.kill();
});
