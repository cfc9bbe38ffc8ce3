import { assertEquals, assertThrows } from "@std/assert";
import { closeSync, openSync } from "node:fs";
import { denoHost } from "../../lib/process/_deno_host.ts";
import { program } from "./support.ts";

const onLinux = { ignore: Deno.build.os !== "linux" };

Deno.test(
  "a process that ends while its file is being read is known as gone",
  onLinux,
  async () => {
    const child = new Deno.Command("sleep", { args: ["60"] }).spawn();
    const descriptor = openSync(`/proc/${child.pid}/stat`);
    child.kill();
    await child.status;
    const error = assertThrows(() => denoHost.procFiles().readSync(`/proc/self/fd/${descriptor}`));
    closeSync(descriptor);
    assertEquals(error.code, "ESRCH");
  },
);

// Deno never frees its handle of such a child, so this is a program of its own.
Deno.test("a command that a real-time signal ends has a status", onLinux, async () => {
  await using runner = await program(`const args = ["-c", "kill -35 $$"];
    const { success, code, signal } = await runProcess("sh", { args });
    console.log(success, code, signal);`);
  await using running = runner.start();
  assertEquals([await running.exited, running.output], [0, "false 163 null\n"]);
});
