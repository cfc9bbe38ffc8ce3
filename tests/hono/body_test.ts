import { scoped, serve } from "@corral/corral/hono";
import { assertEquals, assertRejects } from "@std/assert";
import { Hono } from "hono";
import { compress } from "hono/compress";
import { cors } from "hono/cors";
import { logger } from "hono/logger";
import { stream, streamSSE } from "hono/streaming";
import {
  connect,
  get,
  idleBody,
  LOCAL,
  postShapes,
  testEverywhere,
  urlOf,
} from "../support/http.ts";
import { collectGarbage, forever } from "../support/tasks.ts";
import { startUpstream, until } from "../support/upstream.ts";

const proxy = (url) => (c) => fetch(url, { signal: c.var.scope.signal });

testEverywhere("an upstream's Response streams to its end", async ({ app, start }) => {
  await using upstream = startUpstream();
  app.use(scoped()).get("/", proxy(`${upstream.url}/endless`));
  await using server = start();
  const response = await fetch(urlOf(server));
  await upstream.send("4\r\nlast\r\n0\r\n\r\n");
  assertEquals(await response.text(), "firstlast");
});

testEverywhere("leaving a proxied Response closes the upstream", async ({ app, start }) => {
  await using upstream = startUpstream();
  app.use(scoped()).all("/", proxy(`${upstream.url}/endless`));
  await using server = start();
  for (const [index, writes] of [[get()], postShapes("{}")["2 KB"]].entries()) {
    using client = await connect(server.addr.port, ...writes);
    await client.readUntil("first");
    await collectGarbage();
    client.leave();
    await upstream.sawClosed(index + 1);
  }
});

testEverywhere("a compressed upstream's Response arrives whole", async ({ app, start }) => {
  const text = "compressible ".repeat(1000);
  const zipped = new Response(text).body.pipeThrough(new CompressionStream("gzip"));
  const bytes = await new Response(zipped).bytes();
  const fetch_ = () => new Response(bytes, { headers: { "content-encoding": "gzip" } });
  await using upstream = serve({ fetch: fetch_ }, LOCAL);
  app.use(scoped()).get("/", proxy(urlOf(upstream)));
  await using server = start();
  assertEquals(await (await fetch(urlOf(server))).text(), text);
});

testEverywhere("a child's failure breaks off an open body", async ({ app, start, errors }) => {
  const [gate, body] = [Promise.withResolvers(), idleBody()];
  app.use(scoped()).get("/", (c) => (c.var.scope.spawn(() => gate.promise), new Response(body)));
  await using server = start();
  const response = await fetch(urlOf(server));
  gate.reject("child");
  await assertRejects(() => response.text());
  assertEquals([errors.splice(0)[0], body.cancelled], ["child", true]);
});

testEverywhere("an upstream's broken body breaks the client's", async ({ app, start, errors }) => {
  await using upstream = startUpstream();
  app.use(scoped()).get("/", proxy(`${upstream.url}/cut`));
  await using server = start();
  await assertRejects(async () => await (await fetch(urlOf(server))).text());
  assertEquals(errors.splice(0)[0].name, "TypeError");
});

testEverywhere("HEAD on a streaming route cancels the producer", async ({ app, start }) => {
  const body = idleBody();
  let child;
  app.use(scoped()).get("/", (c) => (child = c.var.scope.spawn(forever), new Response(body)));
  await using server = start();
  assertEquals((await fetch(urlOf(server), { method: "HEAD" })).status, 200);
  await until(() => body.cancelled && child.state === "cancelled");
});

testEverywhere("the body of an answer after the 504 is cancelled", async ({ app, start }) => {
  const [gate, body] = [Promise.withResolvers(), idleBody()];
  app.use(scoped({ timeout: 1 })).get("/", () => gate.promise.then(() => new Response(body)));
  await using server = start();
  assertEquals(await (await fetch(urlOf(server))).text(), "Gateway Timeout");
  gate.resolve();
  await until(() => body.cancelled);
});

testEverywhere("a body that outer middleware replaces is cancelled", async ({ app, start }) => {
  const body = idleBody();
  app.use((c, next) => next().then(() => void (c.res = c.text("replaced"))));
  app.use(scoped()).get("/", () => new Response(body));
  await using server = start();
  assertEquals(await (await fetch(urlOf(server))).text(), "replaced");
  await until(() => body.cancelled);
});

for (const helper of [stream, streamSSE]) {
  testEverywhere(`Hono's ${helper.name} keeps its scope until the client leaves`, async (t) => {
    let child;
    t.app.use(scoped()).get("/", (c) =>
      helper(c, async (out) => {
        await out.write("first");
        child = c.var.scope.spawn(forever);
        await child.catch(() => {});
      }));
    await using server = t.start();
    using client = await connect(server.addr.port, get());
    await client.readUntil("first");
    await until(() => child?.state === "running");
    client.leave();
    await until(() => child.state === "cancelled");
  });
}

for (
  const [name, middleware] of Object.entries({
    compress,
    cors,
    logger: () => logger(() => {}),
  })
) {
  for (const side of ["outside", "inside"]) {
    testEverywhere(`cancellation arrives with ${name} ${side}`, async ({ app, start }) => {
      const [body, layers] = [idleBody(), [middleware(), scoped()]];
      let child;
      app.use(...side === "outside" ? layers : layers.reverse()).get("/", (c) => {
        child = c.var.scope.spawn(forever);
        return c.body(body, 200, { "content-type": "text/plain" });
      });
      await using server = start();
      const request = get().replace("host", "accept-encoding: gzip\r\nhost");
      using client = await connect(server.addr.port, request);
      await until(() => app.statuses.length > 0);
      client.leave();
      await until(() => body.cancelled && child.state === "cancelled");
    });
  }
}

Deno.test("buffered responses pass untouched, with their length", async () => {
  const responses = {
    text: (c) => c.text("12345"),
    json: (c) => c.json("123", 201),
    bytes: () => new Response(new Uint8Array(5)),
    "Response.json": () => Response.json("123"),
  };
  const app = new Hono().use(scoped()).get("/:kind", (c) => responses[c.req.param("kind")](c));
  await using server = serve(app, LOCAL);
  for (const kind of Object.keys(responses)) {
    const response = await fetch(urlOf(server, `/${kind}`));
    await response.bytes();
    assertEquals(response.headers.get("content-length"), "5", kind);
  }
});
