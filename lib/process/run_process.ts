import { badValue } from "../base/_check.ts";
import { refuseOldDeno } from "../runtime/versions.ts";
import { checkCommand, lendProcess } from "./_lend.ts";
import type { ProcessOptions, ProcessOutput } from "./types.ts";

/**
 * Runs a command to its end, as `Deno.Command`'s `output` does. Cancelling sends SIGTERM to its
 * whole process group, SIGKILL after `grace`, and waits. An exit code other than 0 is no failure.
 *
 * @example
 * ```ts
 * import { runProcess } from "@corral/corral/process";
 * import { assertRejects } from "@std/assert";
 *
 * const args = ["eval", "setInterval(() => {}, 1_000)"];
 * const run = () => runProcess(Deno.execPath(), { args, timeout: 50 });
 * await assertRejects(run, DOMException, "50 ms");
 * ```
 */
export function runProcess(
  command: string | URL,
  options: ProcessOptions = {},
): Promise<ProcessOutput> {
  refuseOldDeno("runProcess()", "2.5.6");
  checkCommand(command, options);
  const { input, stdin, stdout = "piped", stderr = "piped" } = options;
  if (stdin === "piped" && input === undefined) {
    throw new TypeError(badValue("stdin", '"null" or "inherit", unless there is an input', stdin));
  }
  return lendProcess(command, options, "whole run", async (child) => {
    const [status, out, errors] = await Promise.all([
      child.status,
      stdout === "piped" ? child.stdout.bytes() : new Uint8Array(),
      stderr === "piped" ? child.stderr.bytes() : new Uint8Array(),
    ]);
    return { ...status, stdout: out, stderr: errors };
  });
}
