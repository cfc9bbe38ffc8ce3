import { assert, assertEquals, assertMatch } from "@std/assert";
import { deno, ROOT } from "./support/processes.ts";

/** What each folder may import, beside itself. */
const MAY_IMPORT = {
  "lib/core/": [],
  "lib/join/": ["lib/core/"],
  "lib/sync/": ["lib/core/", "lib/join/"],
  "lib/stream/": ["lib/core/"],
  "lib/hono/": ["lib/core/", "lib/sync/"],
  "lib/workers/": ["lib/core/", "node:worker_threads"],
  "lib/testing/": ["lib/core/", "node:", "@sinonjs/fake-timers"],
  "server/": ["@corral/corral", "@std/", "hono"],
};

/** Each import of the modules behind `entry`, as `{ from, to, isType }`. */
async function importsBehind(entry) {
  const { modules } = JSON.parse((await deno(["info", "--json", entry])).stdout);
  const relative = (url) => url.replace(ROOT.href, "");
  return modules.flatMap(({ specifier: from, dependencies = [] }) =>
    dependencies.map(({ specifier, code }) => ({
      from: relative(from),
      to: specifier.startsWith(".") ? relative(new URL(specifier, from).href) : specifier,
      isType: code === undefined,
    }))
  );
}

Deno.test("imports point one way, and the library loads no dependency", async () => {
  const { exports } = JSON.parse(await Deno.readTextFile(new URL("deno.json", ROOT)));
  const imports = (await Promise.all(Object.values(exports).map(importsBehind))).flat();
  assert(imports.length > 100);
  const strays = imports.filter(({ from, to, isType }) => {
    if (from === "mod.ts") return !/^lib\/(core|join|sync|stream)\//.test(to);
    const folder = Object.keys(MAY_IMPORT).find((folder) => from.startsWith(folder));
    if (folder === "lib/hono/" && to === "hono") return !isType;
    return ![folder, ...MAY_IMPORT[folder]].some((allowed) => to.startsWith(allowed));
  });
  assertEquals(strays, []);
});

Deno.test("the two manifests agree, and every entry point has module docs", async () => {
  const read = (path) => Deno.readTextFile(new URL(path, ROOT));
  const [jsr, npm] = (await Promise.all(["deno.json", "package.json"].map(read))).map((it) =>
    JSON.parse(it)
  );
  assertEquals([npm.version, Object.keys(npm.exports)], [jsr.version, Object.keys(jsr.exports)]);
  for (const path of Object.values(jsr.exports)) assertMatch(await read(path), /^\/\*\*.*@module/s);
});
