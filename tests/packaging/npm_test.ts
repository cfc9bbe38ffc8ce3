import { assertEquals } from "@std/assert";
import { run, succeed, tempDir, testWith } from "../support/processes.ts";
import {
  assertEveryEntryWorks,
  assertGatewayWorks,
  assertLintWorks,
  assertReadmeAppWorks,
  copyCheckout,
  newProject,
} from "./new_user.ts";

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
        await assertLintWorks("./node_modules/@corral/corral/dist/lib/lint/mod.js", options);
      },
    );
  }

  await t.step("no file names the machine that built it", async () => {
    const cwd = `${packed.cwd}/node_modules/@corral/corral`;
    const { denoDir } = JSON.parse(await succeed(Deno.execPath(), ["info", "--json"]));
    const patterns = [denoDir.slice(1), temp.path.slice(1), "/deno-std/"].flatMap((
      it,
    ) => ["-e", it]);
    const { code, stdout } = await run("grep", ["-rlF", ...patterns, "."], { cwd });
    assertEquals([code, stdout], [1, ""]);
  });
});
