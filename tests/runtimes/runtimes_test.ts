import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { launchBrowser } from "../support/browser.ts";
import { startPostgres } from "../support/databases.ts";
import { startService } from "../support/gateway.ts";
import { findProgram, ROOT, run, succeed, tempDir, testWith } from "../support/processes.ts";
import { testOwnServer } from "./own_server.ts";
import { EXPECTED, useTheCore } from "./programs/core.js";
import { findNode24, install, npmProject, onDeno, onOther } from "./runtimes.ts";

const OLDEST_DENO = "2.5.6";
const TEST = ["test", "--no-check", "-A", "--parallel", "--v8-flags=--expose-gc"];

/** The program that stands for a row of the table, by a word in that row. */
const PROGRAMS = {
  "the root": "root.js",
  "`scoped`": "app.js",
  "`serve`": "serve.js",
  "./pg": "pg.js",
  "./process": "process.js",
  "./workers": "workers.js",
  withVirtualTime: "virtual_time.js",
  sweepCancellation: "sweep.js",
  "./otel": "otel.js",
  "./lint": "lint.js",
  "./server": "gateway.js",
};

const page = await Deno.readTextFile(new URL("docs/runtimes.md", ROOT));
const ROWS = page.match(/(^\|.*\n)+/m)[0].trim().split("\n").slice(2).map((line) => {
  const [, entry, part, deno, node, bun, chromium] = line.split("|").map((cell) => cell.trim());
  const [, program] = Object.entries(PROGRAMS).find(([word]) => line.includes(word));
  return { name: `${entry}: ${part}`, program, deno, node, bun, chromium };
});

const previous = (version) => version.replace(/\d+$/, (patch) => patch - 1);

testWith(
  "npm",
  "each entry point runs where the docs say, and is refused elsewhere",
  async (_, t) => {
    await using temp = await tempDir();
    await using postgres = await startPostgres();
    const project = await npmProject(temp.path);
    const denos = new Map([[Deno.version.deno, Deno.execPath()]]);
    const denoAt = async (version) => {
      if (!denos.has(version)) denos.set(version, await install("deno", version, temp.path));
      return onDeno(denos.get(version));
    };
    const node = await findNode24();
    assert(node !== undefined || !Deno.env.has("CI"), "Node 24 is not installed");
    const others = {
      node: node && onOther(node, project),
      bun: onOther(await install("bun", "1.5.0", temp.path), project),
    };
    // Older versions of Deno then need no registry.
    await succeed(Deno.execPath(), ["install", "--frozen"]);

    const env = { DATABASE_URL: postgres.url };
    const works = (command, { program }) => (t) =>
      program === "app.js" ? testOwnServer(t, command) : succeed(...command(program, env));
    const refuses = (command, { program, deno }) => async () => {
      const { code, stderr } = await run(...command(program, env));
      assertEquals(code, 1);
      assertStringIncludes(
        stderr.match(/Cannot use .*Deno \d.*/)?.[0] ?? stderr,
        `Deno ${deno} or later`,
      );
    };

    for (const row of ROWS) {
      await t.step(`${row.name}, on Deno ${row.deno}`, works(await denoAt(row.deno), row));
      for (const old of row.deno === OLDEST_DENO ? [] : [OLDEST_DENO, previous(row.deno)]) {
        await t.step(`${row.name}, refused on Deno ${old}`, refuses(await denoAt(old), row));
      }
      for (const [runtime, command] of Object.entries(others)) {
        if (row[runtime] === "") continue;
        const isClaimed = row[runtime] === "yes";
        await t.step({
          name: `${row.name}, ${isClaimed ? "" : "refused "}on ${runtime}`,
          ignore: command === undefined,
          fn: (isClaimed ? works : refuses)(command, row),
        });
      }
    }

    await t.step(`the root's own tests pass on Deno ${OLDEST_DENO}`, async () => {
      const folders = ["core", "join", "sync", "stream"].map((it) => `tests/${it}`);
      const flags = ["--frozen", "--preload=tests/runtimes/old_deno.ts"];
      await succeed(denos.get(OLDEST_DENO), [...TEST, ...flags, ...folders]);
    });

    await t.step("Hono's tests pass on Hono 4.8, and the types fit it", async () => {
      const { imports } = JSON.parse(await Deno.readTextFile(new URL("deno.json", ROOT)));
      const hono = "npm:hono@4.8.0";
      const map = { imports: { ...imports, hono, "hono/": "npm:/hono@4.8.0/", hono4: hono } };
      await Deno.writeTextFile(`${temp.path}/imports.json`, JSON.stringify(map));
      const flags = ["--no-lock", `--import-map=${temp.path}/imports.json`];
      await succeed(Deno.execPath(), ["check", ...flags, "tests/support/typed_programs.ts"]);
      await succeed(Deno.execPath(), [
        ...TEST,
        ...flags,
        "--filter=Hono 4",
        "tests/hono",
        "tests/http",
      ]);
    });

    const chromium = findProgram("chromium");
    await t.step({
      name: "the root, in Chromium",
      ignore: chromium === undefined && !Deno.env.has("CI"),
      async fn() {
        assertEquals(ROWS.filter((row) => row.chromium !== "").map((row) => row.program), [
          "root.js",
        ]);
        await using files = startService(async ({ url }) => {
          const { pathname } = new URL(url);
          if (!pathname.endsWith(".js")) return new Response("");
          const path = `${project}/node_modules/@corral/corral/dist${pathname}`;
          const headers = { "content-type": "text/javascript" };
          return new Response(await Deno.readFile(path), { headers });
        });
        await using browser = await launchBrowser(chromium);
        const tab = await browser.newPage();
        await tab.goto(files.url);
        assertEquals(await tab.evaluate(`import("/mod.js").then(${useTheCore})`), EXPECTED);
      },
    });
  },
);
