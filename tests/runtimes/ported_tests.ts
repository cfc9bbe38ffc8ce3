// Makes Deno's own tests of ./process and ./workers run on Node and Bun, against the npm package.

import { globSync } from "node:fs";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import ts from "typescript";
import { ROOT } from "../support/processes.ts";

/** These are about Deno's permissions, errors and tools. */
const DENO_ALONE = /(permissions|bundling|deno_host|program|types)_test/;
const FILES = globSync("tests/{process,workers,support}/*.ts", { cwd: ROOT.pathname }).sort();

/** Each is a program, by its path in the project. */
export const SHARED_TESTS = FILES.filter((it) => it.endsWith("_test.ts") && !DENO_ALONE.test(it));

/** Their `Deno` becomes an import, so that the package itself sees no such global. */
export async function portTests(project) {
  const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ESNext };
  for (const file of FILES) {
    const source = await readFile(new URL(file, ROOT), "utf8");
    const code = ts.transpileModule(source, { compilerOptions }).outputText
      .replace(
        /from "@std\/(.*)"/g,
        (_, name) => `from "deno-std/${name === "assert" ? "assert/mod" : name}.js"`,
      );
    const head = /\bDeno\./.test(code) ? 'import { Deno } from "../../deno_stand_in.js";' : "";
    const foot = SHARED_TESTS.includes(file) ? "await Deno.runTests();" : "";
    await mkdir(dirname(`${project}/${file}`), { recursive: true });
    await writeFile(`${project}/${file}`, `${head}\n${code}\n${foot}\n`);
  }
}
