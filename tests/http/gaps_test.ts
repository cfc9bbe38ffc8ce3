import { acceptWebSocket, scoped, streamBody } from "@corral/corral/hono";
import { assertEquals, assertMatch } from "@std/assert";
import { Hono } from "hono";
import { etag } from "hono/etag";
import {
  connect,
  connectHttp2,
  get,
  openSocket,
  postHead,
  testEverywhere,
  urlOf,
} from "../support/http.ts";
import { forever } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

const post = (size, path) => postHead(size, path) + "x".repeat(size);

testEverywhere("a WebSocket that is accepted late works", async ({ app, start }) => {
  app.use(scoped()).get("/", async (c) => {
    await c.var.scope.sleep(50);
    return acceptWebSocket(c, (socket) => socket.send("hello"));
  });
  await using server = start();
  const socket = await openSocket(server);
  assertEquals([await socket.closed, socket.messages], [1000, ["hello"]]);
});

testEverywhere(
  "an app that is called by another sees the disconnect too",
  async ({ app, start }) => {
    const scopes = [];
    const inner = new Hono().use(scoped()).post(
      "/",
      (c) => (scopes.push(c.var.scope), forever(c.var.scope)),
    );
    app.use(scoped()).post("/", (c) => (scopes.push(c.var.scope), inner.fetch(c.req.raw, c.env)));
    await using server = start();
    using client = await connect(server.addr.port, post(5_000));
    await until(() => scopes.length === 2);
    client.leave();
    await until(() => app.statuses.length > 0);
    assertEquals(scopes.map(({ cancelled }) => cancelled), [true, true]);
  },
);

testEverywhere(
  "a reset is seen that comes while outer middleware waits",
  async ({ app, start }) => {
    let gate;
    app.get("/ping", (c) => c.text("pong"));
    app.use((_, next) => (gate = Promise.withResolvers()).promise.then(next), scoped());
    app.all("/", (c) => forever(c.var.scope));
    await using server = start();
    await using client = connectHttp2(urlOf(server));
    for (const [index, body] of [undefined, "body"].entries()) {
      gate = undefined;
      const stream = client.request("/", body);
      await until(() => gate !== undefined);
      stream.reset();
      await new Promise((resolve) => stream.on("close", resolve));
      await client.request("/ping").text();
      gate.resolve();
      await until(() => app.statuses.length === 2 * index + 2);
    }
    assertEquals(app.statuses, [200, 499, 200, 499]);
  },
);

for (const [name, outer] of Object.entries({ alone: (_, next) => next(), "under etag": etag() })) {
  testEverywhere(`a silent producer is cancelled, ${name}`, async ({ app, start }) => {
    const scopes = [];
    app.use(outer, scoped()).all(
      "/",
      (c) => streamBody(c, (_, s) => c.req.text().then(() => scopes.push(s) && forever(s))),
    );
    await using server = start();
    for (const [index, request] of [get(), post(500_000)].entries()) {
      using client = await connect(server.addr.port, request);
      await until(() => scopes.length > index);
      client.leave();
      await until(() => scopes[index].cancelled);
    }
  });
}

testEverywhere("malformed chunks are no disconnect", async ({ app, start }) => {
  app.use(scoped()).post("/", (c) => c.req.text().catch(() => c.text("malformed", 400)));
  await using server = start();
  using client = await connect(server.addr.port, postHead("chunked"), "zz\r\n");
  assertMatch(await client.readUntil("\r\n"), /400/);
});

testEverywhere("a drain waits for an upload that a child is reading", async ({ app, start }) => {
  const stored = Promise.withResolvers();
  app.use(scoped()).post("/", (c) => {
    c.var.scope.spawn(() => c.req.text().then(stored.resolve, stored.reject));
    return c.body(null, 202);
  });
  const server = start();
  using client = await connect(server.addr.port, postHead(4), "ab");
  await client.readUntil("202");
  const finished = server.shutdown();
  await new Promise((resolve) => setTimeout(resolve, 20));
  await client.send("cd");
  assertEquals(await stored.promise, "abcd");
  client.leave();
  await finished;
}, ["serve", "direct"]);
