import { assertEquals } from "@std/assert";
import { hangUp, program } from "./support.ts";

for (const flags of [["--allow-run=cat"], ["--allow-run"], ["--allow-run", "--allow-read"]]) {
  Deno.test(`${flags.join(" ")} is all that commands need, and nothing else is asked for`, async () => {
    await using limited = await program(
      `await main(async () => {
        console.log((await runProcess("cat", { input: "a" })).stdout.length);
        const use = ({ status }) => status;
        console.log(await withProcess("cat", use, { timeout: 20, grace: 0 }).catch((it) => it.name));
      });`,
      flags,
    );
    // The audit also lists a request whose refusal is caught, which a terminal would prompt for.
    const audit = `${limited.path}/audit`;
    const running = limited.start(`DENO_AUDIT_PERMISSIONS=${audit} exec "$@"`);
    assertEquals([await running.exited, running.output], [0, "1\nTimeoutError\n"]);
    const asked = (await Deno.readTextFile(audit)).split("\n").filter(Boolean).map((it) =>
      JSON.parse(it)
    );
    const isGranted = ({ permission, value }) =>
      flags.includes(`--allow-${permission}`) || permission === "run" && value.endsWith("cat");
    assertEquals(asked.filter((it) => !isGranted(it)), []);
  });
}

Deno.test("nohup is noticed with few permissions, or with none", async () => {
  assertEquals(await hangUp('exec nohup "$@"', ["-A"]), 143);
  assertEquals(await hangUp('exec nohup "$@"', ["--allow-run"]), 143);
  assertEquals(await hangUp('exec nohup "$@" 0>/dev/null', []), 143);
});

Deno.test("under nohup, a command that cannot lead a group survives a hangup too", async () => {
  await using job = await program(
    `await main(async () => {
      const args = ["-c", "echo up; sleep 0.5"];
      console.log("ended by", (await runProcess("sh", { args, stdout: "inherit" })).signal);
    });`,
    ["--allow-run=sh"],
  );
  await using running = job.start('exec setsid nohup "$@" 0>/dev/null');
  await running.printed(/up/);
  Deno.kill(-running.pid, "SIGHUP");
  assertEquals((await running.printed(/ended by (\w+)/))[1], "null");
});
