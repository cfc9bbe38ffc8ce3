import { scoped } from "@corral/corral/hono";
import { assertEquals, assertStringIncludes } from "@std/assert";
import {
  connect,
  connectHttp2,
  get,
  postHead,
  postShapes,
  testEverywhere,
  urlOf,
} from "../support/http.ts";
import { forever, settle } from "../support/tasks.ts";
import { startUpstream, until } from "../support/upstream.ts";

const callsUpstream = (upstream, { readsBody = false } = {}) => async (c) => {
  if (readsBody) await c.req.text();
  return await c.var.scope.spawn(({ signal }) => fetch(`${upstream.url}/hang`, { signal }));
};

async function assertLeavingCancels({ app, start }, writes, options) {
  await using upstream = startUpstream();
  app.use(scoped()).all("/", callsUpstream(upstream, options));
  await using server = start();
  using client = await connect(server.addr.port, ...writes);
  await upstream.received(1);
  client.leave();
  await upstream.sawClosed(1);
  await until(() => app.statuses.length > 0);
  assertEquals(app.statuses, [499]);
}

testEverywhere("leaving a GET closes the upstream", (t) => assertLeavingCancels(t, [get()]));

for (const [shape, writes] of Object.entries(postShapes("{}"))) {
  for (const readsBody of [true, false]) {
    testEverywhere(
      `leaving a ${shape} POST ${
        readsBody ? "after" : "before"
      } its body is read closes the upstream`,
      (t) => assertLeavingCancels(t, writes, { readsBody }),
      shape === "small" && readsBody ? undefined : ["serve"],
    );
  }
}

testEverywhere("leaving mid-upload cancels the children quietly", async ({ app, start }) => {
  let child;
  app.use(scoped()).post("/", async (c) => {
    child = c.var.scope.spawn(forever);
    return c.text(await c.req.text());
  });
  await using server = start();
  using client = await connect(server.addr.port, postHead(5000), "part");
  await until(() => child !== undefined);
  client.leave();
  await until(() => app.statuses.length > 0 && child.state !== "running");
  assertEquals([app.statuses, child.state], [[499], "cancelled"]);
});

testEverywhere(
  "a client that left before the middleware starts no work",
  async ({ app, start }) => {
    let [arrived, started] = [false, false];
    app.use(async (c, next) => {
      arrived = true;
      await new Promise((resolve) => c.req.raw.signal.addEventListener("abort", resolve));
      await next();
    });
    app.use(scoped()).get("/", (c) => c.text(`${started = true}`));
    await using server = start();
    using client = await connect(server.addr.port, get());
    await until(() => arrived);
    client.leave();
    await until(() => app.statuses.length > 0);
    assertEquals([app.statuses, started], [[499], false]);
  },
);

testEverywhere("wrapped echoes and fallbacks still give a quiet 499", async ({ app, start }) => {
  let waiting = 0;
  const wait = (c) => (waiting++, forever(c.var.scope));
  app.use(scoped());
  app.get("/wrapped", (c) => wait(c).catch((cause) => Promise.reject(new Error("db", { cause }))));
  app.get("/fallback", (c) => wait(c).catch(() => c.text("fallback")));
  await using server = start();
  using wrapped = await connect(server.addr.port, get("/wrapped"));
  using fallback = await connect(server.addr.port, get("/fallback"));
  await until(() => waiting === 2);
  wrapped.leave();
  fallback.leave();
  await until(() => app.statuses.length === 2);
  assertEquals(app.statuses, [499, 499]);
});

testEverywhere(
  "a success aborts no signal, nor its keep-alive neighbour's",
  async ({ app, start }) => {
    const signals = [];
    app.use(scoped()).get("/:n", (c) => {
      signals.push(c.var.scope.signal);
      return c.req.param("n") === "3" ? forever(c.var.scope) : c.text(`answer ${c.req.param("n")}`);
    });
    await using server = start();
    using client = await connect(server.addr.port, get("/1"));
    assertStringIncludes(await client.readUntil("answer 1"), "content-length: 8");
    await client.send(get("/2"));
    await client.readUntil("answer 2");
    await client.send(get("/3"));
    await until(() => signals.length === 3);
    client.leave();
    await until(() => app.statuses.length === 3);
    assertEquals(signals.map(({ aborted }) => aborted), [false, false, true]);
  },
);

const WHOLE_RESPONSES = {
  buffered: ["whole", () => new Response("whole")],
  chunked: ["0\r\n\r\n", () => new Response(ReadableStream.from([new Uint8Array(5)]))],
  "sized but unended": ["whole", () => {
    const start = (controller) => controller.enqueue(new TextEncoder().encode("whole"));
    return new Response(new ReadableStream({ start }), { headers: { "content-length": "5" } });
  }],
};

for (const [kind, [end, respond]] of Object.entries(WHOLE_RESPONSES)) {
  testEverywhere(`closing on a whole ${kind} response is no disconnect`, async ({ app, start }) => {
    const gate = Promise.withResolvers();
    let child;
    app.use(scoped()).get("/", (c) => (child = c.var.scope.spawn(() => gate.promise), respond()));
    app.get("/later", (c) => c.text("later"));
    await using server = start();
    using client = await connect(server.addr.port, get());
    await client.readUntil(end);
    client.leave();
    await (await fetch(urlOf(server, "/later"))).text();
    gate.resolve();
    await child;
    assertEquals(child.state, "fulfilled");
  });
}

testEverywhere("resetting one HTTP/2 stream cancels only that request", async ({ app, start }) => {
  await using upstream = startUpstream();
  const gate = Promise.withResolvers();
  app.use(scoped()).post("/", callsUpstream(upstream, { readsBody: true }));
  app.get("/other", (c) => gate.promise.then(() => c.text(`${c.var.scope.cancelled}`)));
  await using server = start();
  await using client = connectHttp2(urlOf(server));
  const [other, doomed] = [client.request("/other"), client.request("/", "x".repeat(5000))];
  await upstream.received(1);
  doomed.reset();
  await upstream.sawClosed(1);
  await until(() => app.statuses.length === 1);
  gate.resolve();
  assertEquals([await other.text(), app.statuses], ["false", [499, 200]]);
});

testEverywhere('onDisconnect "finish" lets the handler finish', async ({ app, start }) => {
  let [arrived, outcome] = [false, undefined];
  app.use(scoped()).get("/", scoped({ onDisconnect: "finish" }), async (c) => {
    arrived = true;
    await new Promise((resolve) => c.req.raw.signal.addEventListener("abort", resolve));
    outcome = await c.var.scope.spawn(() => settle().then(() => "charged"));
    return c.text(outcome);
  });
  await using server = start();
  using client = await connect(server.addr.port, get());
  await until(() => arrived);
  client.leave();
  await until(() => app.statuses.length > 0);
  assertEquals([outcome, app.statuses], ["charged", [200]]);
});
