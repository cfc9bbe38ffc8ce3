import { assertEquals } from "@std/assert";
import { launchExample, runExample } from "./support/examples.ts";
import { connect, get } from "./support/http.ts";
import { tempDir } from "./support/processes.ts";

const OUTPUTS = {
  race_requests: ["The winner is the hare"],
  hedged_request: [
    "Attempt 1 of the replica failed with 503",
    "Attempt 2 of the replica failed with 503",
    "The replica answered",
  ],
  taking_turns: [
    ...[1, 2, 3].flatMap((batch) => [`low: batch ${batch}`, `high: batch ${batch}`]),
    "49098 primes below 600000",
  ],
};

for (const [name, lines] of Object.entries(OUTPUTS)) {
  Deno.test(`the example ${name} prints its result`, async () => {
    assertEquals(await runExample(name), lines);
  });
}

Deno.test("the example producers_and_consumer serves every order once", async () => {
  const orders = [..."abc"].flatMap((till) => [1, 2, 3].map((n) => `Served ${till}${n}`));
  assertEquals((await runExample("producers_and_consumer")).sort(), ["All served", ...orders]);
});

Deno.test("the example select_loop takes every kind of branch", async () => {
  const lines = await runExample("select_loop");
  const expected = ["Number 1.0", "Number 2.0", "Nothing is ready: tidying up", "Word LATE"];
  assertEquals(new Set(lines.slice(0, -1)), new Set(expected));
  assertEquals(lines.at(-1), "All ended");
});

Deno.test("the example merged_streams gives both streams, and then times out", async () => {
  const lines = await runExample("merged_streams");
  assertEquals(lines.slice(0, 5).sort(), [
    "disk",
    "heartbeat 1",
    "heartbeat 2",
    "memory",
    "network",
  ]);
  assertEquals(lines.slice(5), [
    "The heartbeat was cancelled",
    "TimeoutError: Timed out after 500 ms",
  ]);
});

Deno.test("the example crawl_directory counts every file", async () => {
  await using root = await tempDir();
  for (let i = 0; i < 20; i++) {
    await Deno.mkdir(`${root.path}/${i}/deep`, { recursive: true });
    await Deno.writeTextFile(`${root.path}/${i}/deep/file`, "");
  }
  const lines = await runExample("crawl_directory", root.path);
  assertEquals([lines.length, lines.at(-1)], [42, "20\tin all"]);
});

Deno.test("the example echo_server echoes, and closes its connections at Ctrl-C", async () => {
  await using server = launchExample("echo_server", "0");
  const port = Number((await server.printed(/port (\d+)/))[1]);
  using gone = await connect(port, "first");
  using open = await connect(port, "second");
  assertEquals([await gone.readUntil("first"), await open.readUntil("second")], [
    "first",
    "second",
  ]);
  gone.leave();
  server.kill("SIGINT");
  assertEquals([await open.readUntil(), await server.exited], ["second", 0]);
  assertEquals(server.output.trimEnd().split("\n").slice(1), ["Stopped"]);
});

Deno.test("the example language_model_proxy stops the model whenever the user leaves", async () => {
  const counts = (await runExample("language_model_proxy")).join().matchAll(/generated (\d+)/g);
  const [whole, before, after] = [...counts].map(([, count]) => Number(count));
  assertEquals([whole, before, after > 0 && after < 1_000], [5, 0, true]);
});

Deno.test("the example hashing_server answers meanwhile, and frees its thread when left", async () => {
  await using server = launchExample("hashing_server", "0");
  const port = Number((await server.printed(/:(\d+)\//))[1]);
  const ask = async (path) => await (await fetch(`http://127.0.0.1:${port}${path}`)).text();
  const found = await ask("/mine/8");
  using miner = await connect(port, get("/mine/64"));
  await server.printed(/64 zero bits: started/);
  assertEquals(await ask("/ping"), "pong\n");
  miner.leave();
  await server.printed(/64 zero bits: stopped/);
  assertEquals(await ask("/mine/8"), found);
});
