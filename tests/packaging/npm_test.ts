import { assertEquals } from "@std/assert";
import { launchBrowser } from "../support/browser.ts";
import { startService } from "../support/gateway.ts";
import { findProgram, succeed, tempDir, testWith } from "../support/processes.ts";
import {
  assertEveryEntryWorks,
  assertGatewayWorks,
  assertReadmeAppWorks,
  copyCheckout,
  newProject,
} from "./new_user.ts";

/** Travels as text to runtimes other than Deno. */
async function useTheCore({ Channel, race, scope, select, SpawnGroup, Stream }) {
  const channel = new Channel();
  const group = SpawnGroup.from([(s) => s.yieldNow().then(() => channel.send("sent", s))]);
  return [
    await race([(s) => s.sleep(60_000), (s) => s.sleep(1).then(() => "won")]),
    await scope((s) => s.sleep(60_000), { timeout: 1 }).catch(({ name }) => name),
    (await select({ channel })).value,
    (await group.joinAll()).length,
    await Stream.interval(1).map((n) => n * 2, { limit: 2 }).take(3).toArray(),
  ].join();
}
const CORE_RESULT = "won,TimeoutError,sent,1,0,2,4";

testWith("npm", "the npm package", async (npm, t) => {
  await using temp = await tempDir();
  const checkout = await copyCheckout(`${temp.path}/corral`);
  const install = async (name, ...packages) => {
    const cwd = await newProject(`${temp.path}/${name}`, { "package.json": { type: "module" } });
    await succeed(npm, ["install", "--no-audit", "--no-fund", ...packages], { cwd });
    return { cwd };
  };
  await succeed(npm, ["pack", "--pack-destination", temp.path], { cwd: checkout });
  const [tarball] = [...Deno.readDirSync(temp.path)].filter(({ name }) => name.endsWith(".tgz"));
  const packed = await install("packed", `../${tarball.name}`, "hono@5");
  const cloned = await install("cloned", `git+file://${checkout}`, "hono@4");

  for (const [name, options] of Object.entries({ "npm pack": packed, "a git URL": cloned })) {
    await t.step(
      `from ${name}, Deno runs the README's app, each entry point and the gateway`,
      async () => {
        await assertReadmeAppWorks(options);
        await assertEveryEntryWorks(options);
        await assertGatewayWorks("node_modules/@corral/corral/dist/server/mod.js", options);
      },
    );
  }

  await t.step("the core runs on Node 24", async () => {
    const program = `import("@corral/corral").then(${useTheCore}).then(console.log)`;
    const output = await succeed(npm, ["exec", "--yes", "--", "node@24", "-e", program], packed);
    assertEquals(output.trim(), CORE_RESULT);
  });

  const chromium = findProgram("chromium");
  await t.step({
    name: `the core runs in Chromium${chromium === undefined ? " (it is not installed)" : ""}`,
    ignore: chromium === undefined && !Deno.env.has("CI"),
    async fn() {
      await using files = startService(async ({ url }) => {
        const { pathname } = new URL(url);
        if (!pathname.endsWith(".js")) return new Response("");
        const path = `${packed.cwd}/node_modules/@corral/corral/dist${pathname}`;
        return new Response(await Deno.readFile(path), {
          headers: { "content-type": "text/javascript" },
        });
      });
      await using browser = await launchBrowser(chromium);
      const page = await browser.newPage();
      await page.goto(files.url);
      assertEquals(await page.evaluate(`import("/mod.js").then(${useTheCore})`), CORE_RESULT);
    },
  });
});
