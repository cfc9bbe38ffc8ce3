import { assertEquals } from "@std/assert";
import { ROOT, succeed, tempDir } from "../support/processes.ts";

const PROGRAM = `
  import { WorkerPool } from "${new URL("lib/workers/mod.ts", ROOT)}";
  await using pool = new WorkerPool("data:text/javascript,export const fail = (code) => { throw { code } }");
  console.log(await pool.run("fail", ["sent"]).catch((error) => error.code));`;

for (const flags of [["--keep-names"], ["--minify"], ["--keep-names", "--minify"]]) {
  Deno.test(`a pool works after deno bundle ${flags.join(" ")}, with no permission`, async () => {
    await using dir = await tempDir();
    const deno = (...args) => succeed(Deno.execPath(), args, { cwd: dir.path });
    await Deno.writeTextFile(`${dir.path}/main.ts`, PROGRAM);
    await deno("bundle", ...flags, "--output=out.js", "main.ts");
    assertEquals(await deno("run", "out.js"), "sent\n");
  });
}
