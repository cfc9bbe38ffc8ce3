import plugin from "@corral/corral/lint";
import { assert, assertEquals } from "@std/assert";
import { globSync } from "node:fs";
import { ROOT } from "../support/processes.ts";

const read = (...patterns) =>
  globSync(patterns, { cwd: ROOT }).map((path) => [
    path,
    Deno.readTextFileSync(new URL(path, ROOT)),
  ]);

const alarmsIn = (sources) =>
  sources.flatMap(([path, code]) =>
    Deno.lint.runPlugin(plugin, "code.ts", code)
      .map(({ id, range }) => `${path}: ${id}: ${code.slice(...range)}`)
  );

Deno.test("the code in the docs keeps the plugin's rules", () => {
  const blocks = read("README.md", "docs/*.md").flatMap(([path, text]) =>
    [...text.matchAll(/```ts\n(.*?)```/gs)].map(([, code]) => [path, code])
  );
  assert(blocks.length > 10);
  assertEquals(alarmsIn(blocks), []);
});

Deno.test("the gateway and the examples keep the plugin's rules", () => {
  const files = read("server/**/*.ts", "examples/*.ts");
  assert(files.length > 10);
  assertEquals(alarmsIn(files), []);
});
