import { assertEquals, assertThrows } from "@std/assert";
import { closeSync, openSync } from "node:fs";
import { denoHost } from "../../lib/process/_deno_host.ts";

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
