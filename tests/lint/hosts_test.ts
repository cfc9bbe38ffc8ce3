import * as entry from "@corral/corral/lint";
import { assertEquals } from "@std/assert";
import parser from "@typescript-eslint/parser";
import { Linter } from "eslint";
import { deno, ROOT, tempDir } from "../support/processes.ts";

const plugin = entry.default;

const BEFORE = `import { scope } from "@corral/corral";
await scope(async () => {
  await fetch("/é😀");
  await fetch("/b", { method: "HEAD" });
});
`;
const AFTER = `import { scope } from "@corral/corral";
await scope(async ({ signal }) => {
  await fetch("/é😀", { signal });
  await fetch("/b", { signal, method: "HEAD" });
});
`;

Deno.test("the entry point exports the plugin alone", () => {
  assertEquals([Object.keys(entry), plugin.name], [["default"], "corral"]);
});

Deno.test("one line of deno.json turns it on, and deno lint --fix adds the signals", async () => {
  await using dir = await tempDir();
  const config = { lint: { plugins: [new URL("lib/lint/mod.ts", ROOT).href] } };
  await Deno.writeTextFile(`${dir.path}/deno.json`, JSON.stringify(config));
  await Deno.writeTextFile(`${dir.path}/app.ts`, BEFORE);
  const { code, stderr } = await deno(["lint", "--fix"], { cwd: dir.path });
  assertEquals([code, await Deno.readTextFile(`${dir.path}/app.ts`)], [0, AFTER], stderr);
});

Deno.test("ESLint runs the same rules and fixes, with either parser", () => {
  const rules = Object.fromEntries(Object.keys(plugin.rules).map((id) => [`corral/${id}`, 2]));
  for (const languageOptions of [{ parser }, {}]) {
    const config = { languageOptions, plugins: { corral: plugin }, rules };
    const { output, messages } = new Linter().verifyAndFix(BEFORE, config);
    assertEquals([output, messages], [AFTER, []]);
  }
});
