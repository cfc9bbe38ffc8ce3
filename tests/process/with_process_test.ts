import { scope, ScopeClosedError, taskTree } from "@corral/corral";
import { runProcess, withProcess } from "@corral/corral/process";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import process from "node:process";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { tempDir } from "../support/processes.ts";
import { rejection } from "../support/tasks.ts";
import { decode, encode, firstLine, isAlive, sh } from "./support.ts";

const MIB = 2 ** 20;

Deno.test("a command answers each line as it is written", async () => {
  const status = await withProcess("cat", async ({ stdin, stdout, status }) => {
    const writer = stdin.getWriter();
    for (const line of ["one", "two"]) {
      await writer.write(encode(`${line}\n`));
      assertEquals(await firstLine(stdout), line);
    }
    await writer.close();
    return await status;
  });
  assertEquals(status, { success: true, code: 0, signal: null });
});

Deno.test("output can be read whole, also after the command has ended", async () => {
  const read = (method) =>
    withProcess("sh", async (child) => {
      await child.status;
      await runProcess("true");
      return [await child.stdout[method](), await child.stderr[method]()];
    }, sh("printf 1; printf 2 >&2"));
  assertEquals(await read("text"), ["1", "2"]);
  assertEquals(await read("json"), [1, 2]);
  assertEquals(await read("bytes"), [encode("1"), encode("2")]);
  assertEquals((await read("arrayBuffer")).map(decode), ["1", "2"]);
});

Deno.test("options and statuses mean the same on every runtime", async () => {
  const env = await runProcess(new URL("file:///usr/bin/env"), { clearEnv: true, env: { A: "1" } });
  assertEquals(decode(env.stdout), "A=1\n");
  const { stdout, ...rest } = await runProcess(
    "sh",
    sh("pwd; kill -s KILL $$", { cwd: new URL("file:///dev"), stderr: "null" }),
  );
  assertEquals(decode(stdout), "/dev\n");
  assertEquals(rest, { success: false, code: 137, signal: "SIGKILL", stderr: new Uint8Array() });
});

Deno.test("a command waits while its output is not read, and none of it is lost", async () => {
  await using dir = await tempDir();
  const script = `head -c ${32 * MIB} /dev/zero; echo > ${dir.path}/done`;
  await withProcess("sh", async ({ stdout }) => {
    let length = 0;
    for await (const chunk of stdout) {
      // The same work, with nobody to hold it up, ends meanwhile.
      if (length === 0) await runProcess("head", { args: ["-c", `${32 * MIB}`, "/dev/zero"] });
      if (length === 0) assertEquals([...Deno.readDirSync(dir.path)], []);
      length += chunk.length;
    }
    assertEquals(length, 32 * MIB);
  }, sh(script));
});

Deno.test("a stderr that nobody reads holds nothing up, and its last MiB is kept", async () => {
  await withProcess("sh", async ({ stdout, stderr }) => {
    assertEquals(await stdout.text(), "done\n");
    const text = await stderr.text();
    // What was still in the pipe comes on top.
    assert(text.endsWith("\0last\n") && text.length >= MIB && text.length < 2 * MIB);
  }, sh(`head -c ${16 * MIB} /dev/zero >&2; echo last >&2; echo done`));
});

const ENDINGS = {
  returns: [() => "value", "value"],
  throws: [() => Promise.reject("failure"), "failure"],
  "is cancelled in a read": [(child, s) => (s.cancel("left"), child.stderr.text()), "left"],
  "is cancelled, and throws at the status": [async (child, s) => {
    s.cancel("left");
    throw new Error(`Ended with ${(await child.status).code}`);
  }, "left"],
  "is cancelled in a write": [(child, s) => {
    s.spawn(() => s.sleep(1).then(() => s.cancel("left")));
    return child.stdin.getWriter().write(new Uint8Array(8 * MIB));
  }, "left"],
  "leaves a task that waits, and one that fails": [(child, s) => {
    s.spawn(() => child.status);
    s.spawn(() => s.sleep(1).then(() => Promise.reject("failure")));
  }, "failure"],
};

for (const [name, [use, expected]] of Object.entries(ENDINGS)) {
  Deno.test(`when use ${name}, the group is stopped and waited for`, async () => {
    let pids, status;
    const outcome = await withProcess(
      "sh",
      async (child, s) => {
        [pids, status] = [[child.pid, await firstLine(child.stdout)], child.status];
        return use(child, s);
      },
      sh(
        "sh -c 'echo $$; yes & exec sleep 60' & exec sleep 60",
        { grace: 60_000 },
      ),
    ).catch((reason) => reason);
    assertEquals([outcome, await Promise.all(pids.map(isAlive))], [expected, [false, false]]);
    assertEquals((await status).signal, "SIGTERM");
  });
}

Deno.test("a cleanup can write more than its unread pipes hold", async () => {
  const script = `trap 'head -c ${
    4 * MIB
  } /dev/zero && exit 7' TERM; echo; while :; do sleep 0.01; done`;
  const use = ({ stdout, status }) => firstLine(stdout).then(() => ({ status }));
  const { status } = await withProcess("sh", use, sh(script, { grace: 60_000 }));
  assertEquals((await status).code, 7);
});

Deno.test("what an ended command has left in its group is stopped after a loan, not after a run", async () => {
  const options = sh("sleep 60 >/dev/null 2>&1 & echo $!");
  const use = ({ stdout, status }) => status.then(() => firstLine(stdout));
  assertEquals(await isAlive(await withProcess("sh", use, options)), false);
  const pid = Number(decode((await runProcess("sh", options)).stdout));
  assert(await isAlive(pid));
  process.kill(pid, "SIGKILL");
});

Deno.test("a daemon that holds the pipes holds up neither the call nor a reader", async () => {
  let reading;
  const pid = await withProcess("sh", async ({ stdout }) => {
    const line = await firstLine(stdout);
    reading = rejection(stdout.text());
    return Number(line);
  }, sh("setsid sh -c 'echo $$; exec sleep 60' & wait"));
  process.kill(pid, "SIGKILL");
  assert(await reading instanceof ScopeClosedError);
});

Deno.test("the tasks and cleanups of use still have the command", async () => {
  const lines = [];
  await withProcess("cat", ({ stdin, stdout }, s) => {
    const writer = stdin.getWriter();
    const say = async (line) => {
      await writer.write(encode(`${line}\n`));
      lines.push(await firstLine(stdout));
    };
    s.defer(() => say("cleanup"));
    s.spawn(() => s.sleep(1).then(() => say("task")));
  });
  assertEquals(lines, ["task", "cleanup"]);
});

Deno.test("a stream that outlives the call fails, and does not just end", async () => {
  const { stdin, stdout } = await withProcess("yes", (child) => child);
  await assertRejects(() => stdout.text(), ScopeClosedError, "its scope has ended");
  await assertRejects(() => stdin.getWriter().write(encode("a")), ScopeClosedError);
});

Deno.test("a write that nobody can read fails with EPIPE", async () => {
  for (const script of ["exec <&-; echo; exec sleep 60", "echo"]) {
    await withProcess("sh", async ({ stdin, stdout, status }) => {
      await firstLine(stdout);
      if (script === "echo") await status;
      const error = await rejection(stdin.getWriter().write(new Uint8Array(8 * MIB)));
      assertEquals(error.code, "EPIPE");
    }, sh(script));
  }
});

Deno.test("aborting stdin ends a write that waits, and stops the command", async () => {
  await withProcess("yes", async ({ stdin, stdout, status }) => {
    const writer = stdin.getWriter();
    await firstLine(stdout);
    const writing = rejection(writer.write(new Uint8Array(8 * MIB)));
    await writer.abort("enough");
    assertEquals([await writing, (await status).signal], ["enough", "SIGTERM"]);
  });
});

Deno.test("a source that fails in a pipe to stdin does not pass for a whole input", async () => {
  const failure = new Error("cut short");
  const source = new ReadableStream({
    start: (it) => it.enqueue(encode("part\n")),
    pull: (it) => new Promise((resolve) => setTimeout(resolve, 20)).then(() => it.error(failure)),
  });
  await withProcess("sort", async ({ stdin, stdout, status }) => {
    const sorted = source.pipeThrough({ writable: stdin, readable: stdout });
    assertEquals(await rejection(sorted.getReader().read()), failure);
    assertEquals((await status).signal, "SIGTERM");
  });
});

Deno.test("aborting stdin leaves the output of a command that has ended", async () => {
  await withProcess("echo", async ({ stdin, stdout, status }) => {
    await status;
    await stdin.abort("no more");
    assertEquals(await stdout.text(), "done\n");
  }, { args: ["done"] });
});

Deno.test("cancelling stdout closes its pipe", async () => {
  await withProcess("yes", async ({ stdout, status }) => {
    await stdout.cancel();
    assertEquals((await status).success, false);
  });
});

Deno.test("a folder that is missing is named, and not the program", async () => {
  for (const cwd of ["/no/such/folder", "/dev/null"]) {
    const { message } = await rejection(runProcess("ls", { cwd }));
    assert(message.includes(cwd), message);
  }
});

Deno.test("a command is a task of its signal's scope, and has a timeout", async () => {
  await scope(async (s) => {
    const use = ({ stdout }) => {
      assertEquals(taskTree(s).children[0].name, "cat");
      return stdout.text();
    };
    const call = () => withProcess("cat", use, { signal: s.signal, timeout: 20 });
    await assertRejects(call, DOMException, "Timed out");
  });
});

Deno.test("bad use of withProcess is named", async () => {
  assertThrows(() => withProcess("cat", { args: [] }), TypeError, '"use"');
  assertThrows(() => withProcess("cat", () => {}, ["-n"]), TypeError, '"options"');
  const options = { args: "-n", stdout: "pipe", detached: "no", env: { A: undefined } };
  for (const [name, value] of Object.entries(options)) {
    assertThrows(() => withProcess("cat", () => {}, { [name]: value }), TypeError, `"${name}`);
  }
  const uses = [
    [(it) => it.stdout, { stdout: "null" }, 'stdout: it is not "piped"'],
    [(it) => it.stdin, { input: "a" }, 'stdin: "input" has it'],
    [(it) => it.stdin.getWriter().write("a"), {}, "must be bytes"],
  ];
  for (const [use, options, text] of uses) {
    await assertRejects(() => withProcess("cat", use, options), TypeError, text);
  }
  assertEquals((await rejection(withProcess("/no/such/program", () => {}))).code, "ENOENT");
});

Deno.test("a flood of output or input does not keep a timeout or a kill from coming", async () => {
  const endless = new ReadableStream({ pull: (it) => it.enqueue(new Uint8Array(1_000)) });
  const floods = [
    ["yes", ({ stdout }) => stdout.pipeTo(new WritableStream())],
    ["yes >&2", ({ status }) => status],
    ["cat >/dev/null", ({ status }) => status, endless],
  ];
  for (const [script, use, input] of floods) {
    const options = sh(`trap '' TERM; ${script}`, { timeout: 50, grace: 50, input });
    await assertRejects(() => withProcess("sh", use, options), DOMException, "Timed out");
  }
});

Deno.test("readline gives lines, the loop may be left, and a timeout fails it", async () => {
  const linesOf = (stdout) => {
    const input = Readable.from(stdout).on("error", () => {});
    return createInterface({ input }).on("error", () => {});
  };
  const first = await withProcess("yes", async ({ stdout }) => {
    for await (const line of linesOf(stdout)) return line;
  });
  assertEquals(first, "y");
  const all = ({ stdout }) => Array.fromAsync(linesOf(stdout));
  const call = withProcess("sh", all, sh("echo one; sleep 60", { timeout: 50 }));
  await assertRejects(() => call, DOMException, "50 ms");
});
