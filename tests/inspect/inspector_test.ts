import { scope, SpawnGroup, tryJoinAll } from "@corral/corral";
import { inspector, scoped } from "@corral/corral/hono";
import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import { Hono } from "hono";
import { secureHeaders } from "hono/secure-headers";
import { launchBrowser } from "../support/browser.ts";
import { BACKENDS, connect, get, LOCAL, urlOf } from "../support/http.ts";
import { testWith } from "../support/processes.ts";
import { collectGarbage, fakeClock, forever, rejection } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

const look = async (tasks) => await (await new Hono().get("/", tasks).request("/")).json();
const here = () => `${import.meta.url}:${new Error().stack.split("\n")[2].split(":").at(-2)}`;

/** Work that ignores its signal until it is disposed. */
function deafWork() {
  const { promise, resolve } = Promise.withResolvers();
  return Object.assign(() => promise, { [Symbol.dispose]: resolve });
}

for (const [backend, listen] of Object.entries(BACKENDS)) {
  Deno.test(`the task that outlasts its client comes first (${backend})`, async () => {
    using tasks = inspector();
    const app = new Hono().use(scoped({ timeout: 60_000 })).get("/tasks", tasks)
      .get("/", (c) => tryJoinAll({ heeds: forever, deaf }, c.var.scope));
    await using server = listen(app);
    using deaf = deafWork();
    const snapshot = async () => await (await fetch(urlOf(server, "/tasks"))).json();
    {
      using _ = await connect(server.addr.port, get("/"));
      await until(async () => (await snapshot()).tasks.some(({ name }) => name === "deaf"));
      const { cancelling, tasks } = await snapshot();
      const { state, timeLeftMs, parentId } = tasks.at(-1);
      assertEquals([cancelling, state, parentId], [[], "running", tasks.at(-3).id]);
      assert(timeLeftMs > 40_000 && timeLeftMs <= 60_000);
      assert(!tasks.some(({ name }) => name === "GET /tasks"));
    }
    await until(async () => (await snapshot()).cancelling.length > 0);
    const [{ name, path, cause, waitsFor, origin }, ...rest] = (await snapshot()).cancelling;
    assertEquals(
      [name, path.at(-1), cause, waitsFor, origin, rest],
      ["deaf", "GET /", "The client has left", "its own code", undefined, []],
    );
  });
}

Deno.test("debug mode gives each task's line, and reports a deaf one once", async () => {
  using clock = fakeClock();
  using logged = stub(console, "error");
  using tasks = inspector({ debug: true, warnAfter: 500 });
  const deaf = deafWork();
  const lines = [];
  const ended = rejection(scope((s) => {
    s.spawn(deaf, { name: (lines.push(here()), "a\u2028\x9b%s") });
    tryJoinAll([deaf], { signal: (lines.push(here()), s.signal) });
    s.spawn(deaf, { name: "shielded", shield: true });
    s.spawn(forever, { name: "heeds" });
  }, { name: "job", timeout: 100 }));

  await clock.tickAsync(599);
  assertEquals(logged.calls, []);
  const { cancelling } = await look(tasks);
  assertEquals(cancelling.map((it) => [it.origin, it.cancelledMs]), lines.map((it) => [it, 499]));
  await clock.tickAsync(5_000);
  assertEquals(logged.calls.length, 1);
  const when = `cancelled 500 ms ago: "Timed out after 100 ms"`;
  assertEquals(logged.calls[0].args[1].split("\n"), [
    `  "job" > "a\\u2028\\u009b%s", ${when}`,
    `    started at ${lines[0]}`,
    `  "job" > task ${cancelling[1].id}, ${when}`,
    `    started at ${lines[1]}`,
  ]);
  deaf[Symbol.dispose]();
  await ended;
  assertEquals([await look(tasks), clock.countTimers()], [{ cancelling: [], tasks: [] }, 0]);
});

Deno.test("a slow cleanup is listed as one, and not reported", async () => {
  using clock = fakeClock();
  using logged = stub(console, "error");
  using tasks = inspector({ debug: true });
  const ended = rejection(scope((s) => (s.defer((t) => t.sleep(9_000)), s.cancel())));
  await clock.tickAsync(5_000);
  assertEquals((await look(tasks)).cancelling.map((it) => it.waitsFor), ["cleanups"]);
  await clock.tickAsync(5_000);
  await ended;
  assertEquals(logged.calls, []);
});

Deno.test("it keeps no idle group alive, and sees nothing once it is disposed", async () => {
  const tasks = inspector();
  const signal = new WeakRef(new SpawnGroup().signal);
  await collectGarbage();
  assertEquals(signal.deref(), undefined);
  tasks[Symbol.dispose]();
  assertEquals((await scope(() => look(tasks))).tasks, []);
  assertThrows(() => inspector({ debug: "false" }), TypeError, "debug");
});

testWith("chromium", "the page is usable with 10,000 tasks", async (chromium) => {
  using tasks = inspector();
  const strict = secureHeaders({ contentSecurityPolicy: { defaultSrc: ["'self'"] } });
  await using server = Deno.serve(LOCAL, new Hono().use(strict).get("/admin/tasks", tasks).fetch);
  await using group = new SpawnGroup({ name: "crowd" });
  using deaf = deafWork();
  for (let i = 0; i < 10_000; i++) group.spawn(forever, { name: `job ${i};` });
  const markup = `</script><img src=x onerror="document.title='run'">`;
  group.spawn(deaf, { name: markup }).cancel(markup);

  await using browser = await launchBrowser(chromium);
  const page = await browser.newPage();
  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  page.on("console", (message) => errors.push(message.text()));
  await page.goto(urlOf(server, "/admin/tasks"));
  await page.getByText("All live tasks: 10,002").waitFor();
  assertEquals(await page.locator("tbody code").first().textContent(), `crowd › ${markup}`);
  assertEquals([await page.locator("img").count(), await page.title()], [0, "Corral tasks"]);

  const names = page.locator("#tasks code");
  assertEquals(await names.count(), 200);
  await page.getByRole("button", { name: "Show more" }).click();
  assertEquals(await names.count(), 400);
  await page.getByLabel("Filter").fill("JOB 9876;");
  assertEquals(await names.allTextContents(), ["crowd", "job 9876;"]);

  await page.getByLabel("Filter").fill("");
  deaf[Symbol.dispose]();
  await page.getByText("Cancelled and still running: 0").waitFor();
  assertEquals(errors, []);
  await page.route("**/tasks", (route) => route.abort());
  assertMatch(await page.getByText("does not answer").textContent(), /This is old/);
});
