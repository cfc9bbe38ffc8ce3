import { scope, Stream } from "@corral/corral";
import { scoped, streamBody, streamEvents } from "@corral/corral/hono";
import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { ServerSentEventParseStream } from "@std/http/server-sent-event-parse-stream";
import { Hono } from "hono";
import { compress } from "hono/compress";
import { cors } from "hono/cors";
import { etag } from "hono/etag";
import { logger } from "hono/logger";
import { connect, connectHttp2, get, postShapes, testEverywhere, urlOf } from "../support/http.ts";
import { failsToStop, forever } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

/** A producer that sends `first`, goes quiet, and counts its ends. */
function quiet(first = "first") {
  const producer = (send, s) => send(first).then(() => forever(s)).finally(() => producer.ended++);
  return Object.assign(producer, { ended: 0 });
}

testEverywhere("a streamed body arrives whole, past the timeout", async ({ app, start }) => {
  app.use(scoped({ timeout: 200 })).get("/", (c) => {
    c.status(201);
    c.header("x-kind", "stream");
    return streamBody(c, async (send, s) => {
      await send(`${s.timeLeft} `);
      await s.sleep(220);
      send(new Uint8Array([97]));
      send("b");
    });
  });
  await using server = start();
  const response = await fetch(urlOf(server));
  assertEquals([response.status, response.headers.get("x-kind")], [201, "stream"]);
  assertEquals(await response.text(), "Infinity ab");
});

testEverywhere("leaving an idle event stream stops its producer", async ({ app, start }) => {
  const producer = quiet({ data: "first" });
  app.use(scoped()).all("/", (c) => streamEvents(c, producer));
  await using server = start();
  using client = await connect(server.addr.port, get());
  await client.readUntil("first");
  client.leave();
  await until(() => producer.ended === 1);

  await using h2 = connectHttp2(urlOf(server));
  const stream = h2.request("/", "body");
  await new Promise((resolve) => stream.once("data", resolve));
  stream.reset();
  await until(() => producer.ended === 2);
});

testEverywhere("leaving a large POST's stream before its first chunk stops it", async (t) => {
  let scope;
  t.app.use(scoped()).post("/", async (c) => {
    await c.req.text();
    return streamBody(c, (_, s) => forever(scope = s));
  });
  await using server = t.start();
  using client = await connect(server.addr.port, ...postShapes("{}").large);
  await until(() => scope !== undefined);
  client.leave();
  await until(() => scope.cancelled);
}, ["serve"]);

testEverywhere("a client that never reads holds the producer back, and is cut off", async (t) => {
  let [sent, hasEnded] = [0, false];
  t.app.use(scoped()).get("/", (c) =>
    streamBody(c, async (send, s) => {
      s.defer(() => hasEnded = true);
      for (; sent < 2 ** 28; sent += 65536) await send(new Uint8Array(65536));
    }));
  await using server = t.start({ idleTimeout: 100, grace: 0 });
  using _client = await connect(server.addr.port, get());
  await until(() => hasEnded);
  assert(sent < 2 ** 26, `${sent} bytes went into buffers`);
}, ["serve", "direct"]);

testEverywhere("a producer's failure breaks the transfer", async ({ app, start, errors }) => {
  const [error, read] = [new Error("midway"), Promise.withResolvers()];
  app.use(scoped()).get("/", (c) =>
    streamBody(c, async (send) => {
      await send("first");
      await read.promise;
      throw error;
    }));
  await using server = start();
  const reader = (await fetch(urlOf(server))).body.getReader();
  read.resolve(await reader.read());
  await assertRejects(() => reader.read());
  assertEquals(errors.splice(0), [error]);
});

testEverywhere("HEAD, or a response that is replaced, cancels the producer", async (t) => {
  const producer = quiet();
  t.app.use(scoped()).get("/", (c) => streamBody(c, producer));
  t.app.get("/other", (c) => (streamBody(c, producer), c.text("other")));
  await using server = t.start();
  await fetch(urlOf(server), { method: "HEAD" });
  assertEquals(await (await fetch(urlOf(server, "/other"))).text(), "other");
  await until(() => producer.ended === 2);
});

for (const place of ["outside", "inside"]) {
  testEverywhere(`cancellation passes compress, logger and cors ${place} scoped`, async (t) => {
    const producer = quiet(crypto.getRandomValues(new Uint8Array(65536)));
    const others = [logger(() => {}), cors(), compress()];
    t.app.use(...place === "outside" ? [...others, scoped()] : [scoped(), ...others]);
    t.app.get("/", (c) => (c.header("content-type", "text/plain"), streamBody(c, producer)));
    await using server = t.start();
    const request = get().replace("host", "accept-encoding: gzip\r\nhost");
    using client = await connect(server.addr.port, request);
    assert(/content-encoding: gzip/i.test(await client.readUntil("\r\n\r\n")));
    client.leave();
    await until(() => producer.ended === 1);
  });
}

const inApp = (handler, options) => new Hono().use(scoped(options)).get("/", handler).request("/");

Deno.test("events read back as they were sent, whatever their text", async () => {
  const data = " a\n\nevent: forged\r\ndata: b";
  const response = await inApp((c) =>
    streamEvents(c, (send) => send({ event: "e", id: 7, retry: 5, data }))
  );
  assertEquals(response.headers.get("content-type"), "text/event-stream");
  assertEquals(await Array.fromAsync(response.body.pipeThrough(new ServerSentEventParseStream())), [
    { event: "e", id: "7", retry: 5, data: data.replace("\r", "") },
  ]);
});

Deno.test("a quiet event stream is kept alive", async () => {
  const response = await inApp((c) => streamEvents(c, (_, s) => forever(s), { keepAlive: 1 }));
  for await (const chunk of response.body) {
    assertEquals(new TextDecoder().decode(chunk), ":\n\n");
    break;
  }
});

Deno.test("misuse of a helper names its cause", async () => {
  const errorOf = async (app) =>
    await (await app.onError((error, c) => c.text(error.message)).request("/")).text();
  const bare = new Hono().get("/", (c) => streamBody(c, () => {}));
  assertStringIncludes(await errorOf(bare), "app.use(scoped())");
  for (const [event, name] of [[{ event: "a\nb", data: "" }, '"event"'], ["text", '"data"']]) {
    const app = new Hono().use(scoped()).get("/", async (c) => {
      const response = streamEvents(c, (send) => send(event));
      return await forever(c.var.scope).then(() => response);
    });
    assertStringIncludes(await errorOf(app), name);
  }
});

testEverywhere("a producer may reuse its buffer, and keeps its route's parameters", async (t) => {
  t.app.use(scoped()).get("/:word", (c) =>
    streamBody(c, async (send, s) => {
      const buffer = new Uint8Array(2);
      for (const code of [65, 66, 67]) await send(buffer.fill(code));
      await s.sleep(1).then(() => send(c.req.param("word")));
    }));
  await using server = t.start();
  assertEquals(await (await fetch(urlOf(server, "/end"))).text(), "AABBCCend");
});

Deno.test("outer middleware can read the response to a HEAD", async () => {
  const app = new Hono().use(etag(), scoped()).get("/", (c) => streamBody(c, quiet()));
  assertEquals((await app.request("/", { method: "HEAD" })).status, 200);
});

testEverywhere("inner middleware finds no fault in an answer after the 504", async (t) => {
  const [late, ended] = [Promise.withResolvers(), Promise.withResolvers()];
  t.app.use(scoped({ timeout: 5 }), compress()).get("/", scoped(), async (c) => {
    c.var.scope.defer(ended.resolve);
    return c.text(await late.promise);
  });
  await using server = t.start();
  assertEquals(await (await fetch(urlOf(server))).text(), "Gateway Timeout");
  late.resolve("late");
  await ended.promise;
});

Deno.test("outer middleware keeps its own parameters on a streaming route", async () => {
  const app = new Hono().use("/:team/*", async (c, next) => {
    await next();
    c.header("x-team", c.req.param("team"));
  }).use(scoped()).get("/:id/rows", (c) => streamBody(c, (send) => send(c.req.param("id"))));
  const response = await app.request("/acme/rows");
  assertEquals([response.headers.get("x-team"), await response.text()], ["acme", "acme"]);
});

testEverywhere("a stream that fails as its client leaves is awaited and reported", async (t) => {
  const [error, events] = [new Error("rollback"), []];
  const rows = (s) =>
    Stream.from([0, 1]).map((n, s) => n ? failsToStop(error)(s) : Uint8Array.of(33), { limit: 2 })
      .toReadableStream(s);
  t.app.use(scoped({ onError: (error) => events.push(error) }))
    .get("/plain", (c) => c.body(rows(c.var.scope)))
    .get("/piped", (c) => c.body(rows(c.var.scope).pipeThrough(new TransformStream())))
    .get("/nested", (c) => scope((s) => c.body(rows(s)), c.var.scope));
  await using server = t.start();
  for (const path of ["/plain", "/piped", "/nested"]) {
    using client = await connect(server.addr.port, get(path));
    await client.readUntil("!");
    client.leave();
    await until(() => events.length > 0);
    assertEquals(events.splice(0), [error], path);
  }
});
