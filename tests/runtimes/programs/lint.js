import assert from "node:assert/strict";
import corral from "@corral/corral/lint";

const code = 'import { scope } from "@corral/corral"; scope(() => fetch("/"));';

async function withESLint() {
  const { Linter } = await import("eslint");
  const config = { plugins: { corral }, rules: { "corral/no-missing-signal": "error" } };
  return JSON.stringify(new Linter().verify(code, config));
}

async function withDeno() {
  const cwd = await Deno.makeTempDir();
  const lint = { plugins: [import.meta.resolve("@corral/corral/lint")] };
  await Deno.writeTextFile(`${cwd}/deno.json`, JSON.stringify({ lint }));
  await Deno.writeTextFile(`${cwd}/a.js`, code);
  const { stderr } = await new Deno.Command(Deno.execPath(), { args: ["lint"], cwd }).output();
  await Deno.remove(cwd, { recursive: true });
  return new TextDecoder().decode(stderr);
}

assert.match(await ("Deno" in globalThis ? withDeno() : withESLint()), /does not reach fetch/);
