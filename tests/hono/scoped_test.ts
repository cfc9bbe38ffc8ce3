import { Channel, isCancellation, SpawnGroup, suppressedErrors } from "@corral/corral";
import { scoped } from "@corral/corral/hono";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import { compress } from "hono/compress";
import { cors } from "hono/cors";
import { HONOS, idleBody, loggedApp, testEverywhere, urlOf } from "../support/http.ts";
import { fails, fakeClock, forever, settle } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

/** Through `app.request()`, with `shown` holding what `app.onError` saw and `late` the rest. */
function test(name, body) {
  for (const [version, App] of Object.entries(HONOS)) {
    Deno.test(`${name} (${version})`, () => {
      const [app, shown, late] = [loggedApp(App), [], []];
      app.onError((error, c) => (shown.push(error), c.text("handled", 500)));
      const onError = (error) => late.push(error);
      return body({ app, shown, late, use: (options) => app.use(scoped({ onError, ...options })) });
    });
  }
}

test("a handler's throw cancels its children", async ({ app, use, shown, late }) => {
  const error = new Error("handler");
  let child;
  use().get("/", (c) => {
    child = c.var.scope.spawn(forever);
    throw error;
  });
  assertEquals(await (await app.request("/")).text(), "handled");
  await settle();
  assertEquals([child.state, shown, late], ["cancelled", [error], []]);
});

test("a child's failure reaches app.onError as that very error", async ({ app, use, shown }) => {
  const handlers = {
    awaits: (_, child) => child,
    echoes: (c) => forever(c.var.scope),
    "falls-back": (c) => forever(c.var.scope).catch(() => c.text("ok", 200, { etag: "stale" })),
  };
  let [error, second] = [];
  use().get("/:how", async (c) => {
    const [child] = [error, second].map((it) => c.var.scope.spawn(fails(it)));
    return await handlers[c.req.param("how")](c, child);
  });
  for (const how of Object.keys(handlers)) {
    [error, second] = [new Error(how), new Error("second")];
    const response = await app.request(`/${how}`);
    assertEquals([response.status, response.headers.get("etag")], [500, null]);
    assertEquals(shown.splice(0).filter((it) => !isCancellation(it)), [error]);
    assertEquals(suppressedErrors(error), [second]);
  }
});

test("failures after the response go to onError", async ({ app, use, shown, late }) => {
  use().get("/", (c) => {
    c.var.scope.spawn(() => settle().then(fails("child")));
    c.var.scope.defer(fails("cleanup"));
    return c.text("sent");
  });
  assertEquals(await (await app.request("/")).text(), "sent");
  await until(() => late.length === 2);
  assertEquals([late, shown], [["child", "cleanup"], []]);
});

test("a late failure goes to the console, with the path as text", async ({ app }) => {
  using log = stub(console, "error");
  app.use(scoped()).get("*", (c) => (c.var.scope.defer(fails("cleanup")), c.text("sent")));
  await app.request("/a%1B%25s");
  await until(() => log.calls.length > 0);
  assertEquals(log.calls[0].args.slice(2), ['"/a\\u001b%25s"', "cleanup"]);
});

test("the 504 comes at once, and a late answer's body is cancelled", async ({ app, use }) => {
  const [gate, body] = [Promise.withResolvers(), idleBody()];
  let cleaned = false;
  app.use(cors({ origin: ["https://a.test"] }), compress({ threshold: 0 }));
  use({ timeout: 1 }).get("/", (c) => {
    c.var.scope.defer(() => cleaned = true);
    return gate.promise.then(() => new Response(body));
  });
  const { status, headers } = await app.request("/", {
    headers: { origin: "https://a.test", "accept-encoding": "gzip" },
  });
  assertEquals(headers.get("access-control-allow-origin"), "https://a.test");
  assertEquals([status, cleaned], [504, false]);
  gate.resolve();
  await until(() => body.cancelled && cleaned);
  assertEquals(app.statuses, [504]);
});

test("a failure after the 504 is reported", async ({ app, use, late }) => {
  const [gate, error] = [Promise.withResolvers(), new Error("late")];
  use({ timeout: 1 }).get("/", () => gate.promise);
  assertEquals((await app.request("/")).status, 504);
  gate.reject(error);
  await until(() => late.length > 0);
  assertEquals(late, [error]);
});

test("a fallback after the timeout is replaced and cancelled", async ({ app, use }) => {
  const body = idleBody();
  use({ timeout: 1 }).get("/", (c) => forever(c.var.scope).catch(() => new Response(body)));
  assertEquals([(await app.request("/")).status, body.cancelled], [504, true]);
});

test("the deadline is set before the handler's first await", async ({ app, use }) => {
  using _ = fakeClock();
  const timeLeft = (c) => c.text(`${c.var.scope.timeLeft}`);
  use({ timeout: 1000, deadlineHeader: "x-ms" }).get("/", timeLeft);
  app.get("/slow", scoped({ timeout: 9000 }), timeLeft);
  app.get("/same", scoped({ timeout: undefined }), timeLeft);
  const ask = async (path, ms) =>
    await (await app.request(path, { headers: ms === undefined ? {} : { "x-ms": ms } })).text();
  assertEquals([await ask("/"), await ask("/slow"), await ask("/same")], ["1000", "9000", "1000"]);
  assertEquals([await ask("/", "40"), await ask("/slow", "2000")], ["40", "2000"]);
  assertEquals(await ask("/", "0"), "Gateway Timeout");
  for (const ms of ["5000", "-1", "", "soon", "1e1", "0x10", "NaN", "5, 6", "9".repeat(400)]) {
    assertEquals(await ask("/", ms), "1000", ms);
  }
});

test("the timeout spares a streaming body, and starts anew after it", async ({ app, use, late }) => {
  using clock = fakeClock();
  let child, controller;
  use({ timeout: 100 }).get("/", (c) => {
    child = c.var.scope.spawn(forever);
    return new Response(new ReadableStream({ start: (it) => controller = it }));
  });
  const response = await app.request("/");
  await clock.tickAsync(5000);
  controller.close();
  await response.text();
  await clock.tickAsync(99);
  assertEquals(child.state, "running");
  await clock.tickAsync(1);
  assertEquals([child.state, late.map(({ name }) => name)], ["cancelled", ["TimeoutError"]]);
});

test("a response that outer middleware replaces is cancelled", async ({ app, use }) => {
  const body = idleBody();
  let cleaned = false;
  app.use(async (c, next) => {
    await next();
    c.res = c.text("replaced");
  });
  use().get("/", (c) => (c.var.scope.defer(() => cleaned = true), new Response(body)));
  assertEquals(await (await app.request("/")).text(), "replaced");
  await until(() => body.cancelled && cleaned);
});

test("aborting the request's signal cancels the scope", async ({ app, use, shown }) => {
  const controller = new AbortController();
  use().get("/", (c) => forever(c.var.scope));
  const response = app.request("/", { signal: controller.signal });
  controller.abort();
  assertEquals((await response).status, 499);
  assert(shown.length === 1 && isCancellation(shown[0]));
});

Deno.test("a bad option of scoped throws at once", () => {
  assertThrows(() => scoped({ timeout: NaN }), RangeError, 'NaN as "timeout"');
  assertThrows(() => scoped({ onDisconnect: "stop" }), TypeError, '"stop" as "onDisconnect"');
  assertThrows(() => scoped({ deadlineHeader: "a b" }), TypeError, '"a b" as "deadlineHeader"');
});

testEverywhere("a dead producer's error, not its abort, decides the response", async (t) => {
  t.app.onError((error, c) => c.text(error.message, 502));
  t.app.use(scoped()).get("/", (c) => {
    const group = SpawnGroup.from([() => Promise.reject(new Error("producer"))], c.var.scope);
    return new Channel().receive(group);
  });
  await using server = t.start();
  assertEquals(await (await fetch(urlOf(server))).text(), "producer");
});
