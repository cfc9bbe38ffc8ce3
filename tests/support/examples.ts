import { assertEquals } from "@std/assert";
import { deno, launch, ROOT } from "./processes.ts";

/** The command in the example's own header, with `args` in place of its arguments. */
function commandOf(name, args) {
  const path = `examples/${name}.ts`;
  const [, flags] = Deno.readTextFileSync(new URL(path, ROOT)).match(/\/\/ +deno (.*) examples\//);
  return [...flags.split(" "), path, ...args];
}

/** The lines that an example prints. It must succeed, and print no error. */
export async function runExample(name, ...args) {
  const { code, stdout, stderr } = await deno(commandOf(name, args));
  assertEquals([code, stderr.replace(/^Download .*\n/gm, "")], [0, ""]);
  return stdout.trimEnd().split("\n");
}

export const launchExample = (name, ...args) => launch(Deno.execPath(), commandOf(name, args));
