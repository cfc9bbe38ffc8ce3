// What becomes of a program, and of its commands, when something outside it ends it.

import { runProcess, withProcess } from "@corral/corral/process";
import { assert, assertEquals, assertRejects } from "@std/assert";
import process from "node:process";
import { run, tempDir } from "../support/processes.ts";
import { until } from "../support/upstream.ts";
import { firstLine, hangUp, IS_DENO, isAlive, program, sh } from "./support.ts";

const DEAF = ["sh", "-c", "trap '' TERM; sleep 60 & echo $$ $!; wait"];

const runs = ([command, ...args], grace) =>
  `runProcess(${JSON.stringify(command)},
    { args: ${JSON.stringify(args)}, stdout: "inherit", grace: ${grace}, signal })`;

Deno.test("under nohup, a hangup does not stop main", async () => {
  // As a shell starts it, and as it starts itself on a terminal.
  assertEquals(await hangUp('exec env _=/usr/bin/nohup nohup "$@"'), 143);
  assertEquals(await hangUp('exec nohup "$@" 0>/dev/null'), 143);
});

for (const graces of [[0, 60_000, 60_000], [60_000, 20, 60_000]]) {
  Deno.test(`programs within programs leave no process, with graces of ${graces}`, async () => {
    await using inner = await program(`await main(({ signal }) => ${runs(DEAF, graces[2])});`);
    await using outer = await program(
      `await main(({ signal }) => ${runs(inner.argv, graces[1])});`,
    );
    const [command, ...args] = outer.argv;
    const use = ({ stdout }) => firstLine(stdout);
    const pids = (await withProcess(command, use, { args, grace: graces[0] })).split(" ");
    assertEquals(await Promise.all(pids.map(isAlive)), [false, false]);
  });
}

Deno.test("a program that is killed takes along its running commands, and no other process", async () => {
  await using killed = await program(`const signal = undefined;
    const first = withProcess("cat", (child) => child.stdout.text(), { input: "" });
    const running = [${runs(DEAF, 0)}, ${runs(DEAF, 0)}];
    await runProcess("sh", { args: ["-c", "sleep 60 >/dev/null 2>&1 & echo left $!"], stdout: "inherit" });
    await first;
    console.log("ready");`);
  await using running = killed.start();
  const [[, left]] = [await running.printed(/left (\d+)/), await running.printed(/ready/)];
  const pids = () => running.output.match(/^\d+ \d+$/gm)?.join(" ").split(" ") ?? [];
  await until(() => pids().length === 4);
  const guard = await run("pgrep", ["-P", `${running.pid}`, "-f", "corral-guard"]);
  running.kill("SIGKILL");
  for (const pid of [...pids(), Number(guard.stdout)]) await until(async () => !await isAlive(pid));
  assert(guard.code === 0 && await isAlive(left));
  process.kill(Number(left), "SIGKILL");
});

Deno.test("a guard that is itself stopped is replaced", async () => {
  await using killed = await program(`const signal = undefined; await ${runs(DEAF, 0)};`);
  await using running = killed.start();
  const [, ...pids] = await running.printed(/(\d+) (\d+)\n/);
  const guardPid = async () =>
    Number((await run("pgrep", ["-P", `${running.pid}`, "-f", "corral-guard"])).stdout);
  await until(guardPid);
  const first = await guardPid();
  process.kill(first, "SIGTERM");
  await until(async () => ![0, first].includes(await guardPid()));
  running.kill("SIGKILL");
  for (const pid of pids) await until(async () => !await isAlive(pid));
});

Deno.test("a program whose main has ended exits by itself, and hears signals as before", async () => {
  const work = `await main(() => withProcess("cat", () => {}));`;
  await using brief = await program(work);
  assertEquals(await brief.start().exited, 0);
  await using lasting = await program(`${work} console.log("up"); setTimeout(() => {}, 60_000);`);
  await using running = lasting.start();
  await running.printed(/up/);
  running.kill("SIGINT");
  assertEquals(await running.exited, 130);
});

// Tests that run in parallel share their descriptors, so these are counted in a program.
Deno.test("many commands, however they end, leave no descriptor open", async () => {
  await using counter = await program(`import { readdirSync } from "node:fs";
    const round = () => Promise.allSettled([
      withProcess("yes", () => {}),
      withProcess("cat", ({ status }) => status, { timeout: 1 }),
      withProcess("/no/such/program", () => {}),
      runProcess("true", { input: new Uint8Array(2 ** 20) }),
    ]);
    // Deno opens two sockets for signals once, and a round does not always bring that about.
    globalThis.Deno?.addSignalListener("SIGCHLD", () => {});
    await round();
    const before = readdirSync("/dev/fd").length;
    await Promise.all(Array.from({ length: 12 }, round));
    while (readdirSync("/dev/fd").length > before) await new Promise((go) => setTimeout(go, 2));
    console.log("all closed");`);
  await using running = counter.start();
  await running.printed(/all closed/);
  assertEquals([await running.exited, running.output], [0, "all closed\n"]);
});

for (const [trap, grace] of [["", 60_000], ["trap '' TERM;", 20]]) {
  Deno.test(`the groups that a script makes end with it, with a grace of ${grace}`, async () => {
    const script = `timeout 60 sh -c "${trap} echo \\$\\$; exec sleep 60"; echo done`;
    const pid = await withProcess("sh", ({ stdout }) => firstLine(stdout), sh(script, { grace }));
    assertEquals(await isAlive(pid), false);
  });
}

// A group that outlives its parent is no descendant of the command any more.
const STRAY = `timeout 60 sh -c 'echo $$; exec sleep 60'`;
const DISOWNERS = {
  "has ended": `${STRAY} &`,
  "runs on": `(${STRAY} &); sleep 60`,
  "waits for it, deaf to SIGTERM": `trap : TERM; (${STRAY} &) | (trap '' TERM; cat)`,
};

for (const [state, script] of Object.entries(DISOWNERS)) {
  Deno.test(`a disowned group is asked to end, with a command that ${state}`, async () => {
    for (const ms of [0, 100]) {
      const use = async ({ stdout }, s) => (await Promise.all([firstLine(stdout), s.sleep(ms)]))[0];
      const pid = await withProcess("sh", use, sh(script, { grace: 60_000, timeout: 20_000 }));
      assertEquals(await isAlive(pid), false);
    }
  });
}

Deno.test("a timeout stops the group that holds the output of a command that has ended", async () => {
  await using dir = await tempDir();
  const script = `timeout 60 sh -c 'trap "" TERM; echo $$ > pid; exec sleep 60' &`;
  const call = runProcess("sh", sh(script, { cwd: dir.path, timeout: 500, grace: 20 }));
  await assertRejects(() => call, DOMException, "500 ms");
  assertEquals(await isAlive(Number(await Deno.readTextFile(`${dir.path}/pid`))), false);
});

Deno.test("a group that a command's cleanup makes is left to finish, and one that it leaves is stopped", async () => {
  await using dir = await tempDir();
  const cleanup =
    "timeout 60 sh -c 'sleep 0.3; echo whole > log'; timeout 60 sleep 60 & echo $! > pid";
  const script =
    `end() { ${cleanup}; exit; }; trap end TERM; echo up; while :; do sleep 0.02; done`;
  const options = sh(script, { cwd: dir.path, grace: 60_000 });
  await withProcess("sh", ({ stdout }) => firstLine(stdout), options);
  assertEquals(await Deno.readTextFile(`${dir.path}/log`), "whole\n");
  assertEquals(await isAlive(Number(await Deno.readTextFile(`${dir.path}/pid`))), false);
});

Deno.test("the groups that a script makes end with a program that is killed", async () => {
  const script = "timeout 60 sh -c 'echo pid $$; exec sleep 60'; echo done";
  await using killed = await program(`const signal = undefined;
    ${runs(["sh", "-c", script], 0)};
    console.log("guarded");`);
  await using running = killed.start();
  const [[, pid]] = [await running.printed(/pid (\d+)\n/), await running.printed(/guarded/)];
  running.kill("SIGKILL");
  await until(async () => !await isAlive(pid));
});

Deno.test("all that main has printed reaches a slow reader before it exits", async () => {
  await using talker = await program(`await main(() => {
    for (let line = 0; line < 3_000; line++) console.error("-".repeat(100));
    throw new Error("the reason");
  });`);
  await using running = talker.start('"$@" 2>&1 | (sleep 0.5; grep -ci "error: the reason")');
  assertEquals([await running.exited, (await running.printed(/\d+/))[0]], [0, "1"]);
});

Deno.test("all that main has written to process.stdout leaves it, and the streams stay open", async () => {
  await using talker = await program(`import process from "node:process";
    process.on("exit", () => process.stderr.write("bye\\n"));
    await main(() => {
      process.stdout.write("-".repeat(2 ** 20));
      throw new Error("the reason");
    });`);
  await using running = talker.start('"$@" | (sleep 0.5; echo bytes $(wc -c))');
  assertEquals((await running.printed(/bytes (\d+)/))[1], `${2 ** 20}`);
  // `Deno.exit` emits no such event.
  if (!IS_DENO) await running.printed(/bye/);
});

// Deno runs pending microtasks when a program first uses `Buffer` or one of Node's modules.
const FIRST_STOPS = {
  "a timeout": `runProcess("sh", { ...options, timeout: 200 })`,
  "a signal whose listener is the first to use Buffer": `(() => {
    const controller = new AbortController();
    controller.signal.addEventListener("abort", () => Buffer.alloc(1));
    setTimeout(() => controller.abort(), 200);
    return runProcess("sh", { ...options, signal: controller.signal });
  })()`,
  "an input that fails": `runProcess("sh", {
    ...options,
    input: new ReadableStream({ start: (it) => void setTimeout(() => it.error(new Error()), 200) }),
  })`,
  "the abort of its stdin": `withProcess("sh", (child) => {
    setTimeout(() => child.stdin.abort(new Error()), 200);
    return child.stderr.text();
  }, options)`,
};

for (const [cause, call] of Object.entries(FIRST_STOPS)) {
  Deno.test(`a program that has done nothing else stops its command on ${cause}`, async () => {
    await using fresh = await program(`const options = {
        args: ["-c", "timeout 60 sleep 60 & echo pids $$ $!; wait"],
        stdout: "inherit",
      };
      await ${call}.catch(() => console.log("stopped"));`);
    await using running = fresh.start();
    await running.printed(/stopped/);
    const pids = running.output.match(/pids (\d+) (\d+)/)?.slice(1) ?? [];
    assertEquals((await Promise.all(pids.map(isAlive))).filter(Boolean), []);
    assertEquals(await running.exited, 0);
  });
}
