import { runProcess } from "@corral/corral/process";
import {
  assert,
  assertEquals,
  assertMatch,
  assertNotMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { launch, run, tempDir } from "../support/processes.ts";
import { rejection } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

async function isAlive(pid) {
  return /^[^Z]/.test((await run("ps", ["-o", "stat=", "-p", pid])).stdout.trim());
}

/** Cancels `script` once it has written some process ids to `$1`. Gives which are still alive. */
async function cancelScript(script, options) {
  await using dir = await tempDir();
  const [file, controller] = [`${dir.path}/out`, new AbortController()];
  const args = ["-c", script, "sh", file];
  const result = rejection(runProcess("sh", { args, signal: controller.signal, ...options }));
  const read = () => Deno.readTextFile(file).catch(() => "");
  await until(async () => (await read()).endsWith("\n"));
  controller.abort("left");
  assertEquals(await result, "left");
  const [pids, ...rest] = (await read()).trim().split("\n");
  return { alive: await Promise.all(pids.split(" ").map(isAlive)), rest };
}

Deno.test("a process gives its output and its code", async () => {
  const args = ["-c", "echo $WORD; echo oops >&2; exit 3"];
  const { code, stdout, stderr } = await runProcess("sh", { args, env: { WORD: "hello" } });
  assertEquals([code, ...[stdout, stderr].map((it) => new TextDecoder().decode(it))], [
    3,
    "hello\n",
    "oops\n",
  ]);
  const missing = await assertRejects(() => runProcess("/no/such/program"), Deno.errors.NotFound);
  assertEquals(missing.code, "ENOENT");
});

Deno.test("cancelling ends the whole group, and waits for its cleanup", async () => {
  const script =
    `(trap 'sleep 0.1; echo tidy >> $1; exit' TERM; sleep 60 & echo $$ $! > $1; wait) >/dev/null 2>&1 & wait`;
  assertEquals(await cancelScript(script, { grace: 60_000 }), {
    alive: [false, false],
    rest: ["tidy"],
  });
});

Deno.test("what ignores SIGTERM is killed after the grace", async () => {
  const script = `(trap '' TERM; sleep 60 & echo $$ $! > $1; wait) & wait`;
  assertEquals((await cancelScript(script, { grace: 50 })).alive, [false, false]);
});

Deno.test("a process that has left the group holds nothing up", async () => {
  const { alive } = await cancelScript(`setsid sh -c 'echo $$ > $0; exec sleep 2' $1 & wait`);
  assertEquals(alive, [true]);
});

Deno.test("bad options of runProcess throw at once, by name", () => {
  assertThrows(() => runProcess(["ls"]), TypeError, '"command"');
  assertThrows(() => runProcess("ls", { grace: -1 }), RangeError, '"grace"');
  assertThrows(() => runProcess("ls", { stdin: "piped" }), TypeError, '"stdin"');
});

async function launchMain(body, flags = []) {
  const dir = await tempDir();
  await Deno.writeTextFile(
    `${dir.path}/main.ts`,
    `import { main, runProcess } from "@corral/corral/process"; await main(async (s) => { ${body} });`,
  );
  const program = launch(Deno.execPath(), [
    "run",
    "-c",
    "deno.json",
    ...flags,
    `${dir.path}/main.ts`,
  ]);
  program.exited = program.exited.finally(dir[Symbol.asyncDispose]);
  return program;
}

for (const [signal, code] of [["SIGHUP", 129], ["SIGINT", 130], ["SIGTERM", 143]]) {
  Deno.test(`${signal} cancels main, which cleans up and exits with ${code}`, async () => {
    await using program = await launchMain(
      `s.defer((own) => own.sleep(5).then(() => console.log("tidy"))); console.log("up"); await s.sleep(Infinity);`,
    );
    await program.printed(/up/);
    program.kill(signal);
    // If the tests run under `nohup`, so does the program, and this fails for SIGHUP.
    await program.printed(/tidy/);
    assertEquals([await program.exited, program.output], [code, "up\ntidy\n"]);
  });
}

Deno.test("a second signal names what is stuck, and exits", async () => {
  await using program = await launchMain(
    `s.spawn(() => new Promise(() => {}), { name: "deaf" }); console.log("up");`,
  );
  await program.printed(/up/);
  program.kill("SIGINT");
  await new Promise((resolve) => setTimeout(resolve, 600));
  program.kill("SIGINT");
  assertEquals(await program.exited, 130);
  assertMatch(program.output, /"deaf" \(cancelling/);
});

Deno.test("a failure of main is printed with those that followed, and exits with 1", async () => {
  await using program = await launchMain(
    `s.defer(() => Promise.reject(new Error("second"))); throw new Error("first");`,
  );
  assertEquals(await program.exited, 1);
  assertMatch(program.output, /first.*followed by.*second/s);
  assertNotMatch(program.output, /Uncaught/);
});

Deno.test("a program that exits takes its subprocesses along", async () => {
  await using program = await launchMain(
    `if (globalThis.Deno) Deno.addSignalListener("SIGUSR2", () => Deno.exit());
     else process.on("SIGUSR2", () => process.exit());
     const stdout = "inherit";
     runProcess("sh", { args: ["-c", "echo $$; exec sleep 60"], stdout, signal: s.signal });`,
    ["-A"],
  );
  const [pid] = await program.printed(/\d+/);
  program.kill("SIGUSR2");
  await until(async () => !await isAlive(pid));
});

Deno.test("with the permission to run one program alone, that child is still stopped", async () => {
  await using program = await launchMain(
    `console.log(await runProcess("sleep", { args: ["60"], timeout: 20 }).catch((it) => it.name));`,
    ["--allow-run=sleep"],
  );
  assert(await program.exited === 0 && program.output.includes("TimeoutError"), program.output);
});
