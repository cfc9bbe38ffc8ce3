import { AsyncLocalStorage } from "node:async_hooks";
import { acceptWebSocket, scoped, streamBody } from "@corral/corral/hono";
import { assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { connect, get, HONOS, testEverywhere, UPGRADE, urlOf } from "../support/http.ts";
import { fails, forever, settle } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

const teapot = new Error("teapot");

/** What stops the request, and the status that follows. */
const STOPS = {
  timeout: [() => {}, 504],
  cancel: [(scope) => scope.cancel(), 503],
  child: [(scope) => scope.spawn(fails(teapot)), 418],
};
const HANDLERS = {
  echoes: (c) => forever(c.var.scope),
  "falls back": (c) => forever(c.var.scope).catch(() => c.text("fallback")),
};

for (const [version, App] of Object.entries(HONOS)) {
  for (const [cause, [stop, status]] of Object.entries(STOPS)) {
    for (const [how, wait] of Object.entries(HANDLERS)) {
      Deno.test(`inner middleware sees the client's status (${cause}, ${how}, ${version})`, async () => {
        const seen = [];
        const log = (c, next) => next().then(() => void seen.push(c.res.status));
        const app = new App().use(log, scoped({ timeout: 20 }), log, log)
          .get("/", (c) => (stop(c.var.scope), wait(c)))
          .onError((error, c) =>
            error === teapot ? settle().then(() => c.text("", 418)) : c.text("", 500)
          );
        assertEquals((await app.request("/")).status, status);
        assertEquals(seen, [status, status, status]);
      });
    }
  }

  Deno.test(`a response's stream is cancelled with its reader's reason (${version})`, async () => {
    const reason = Promise.withResolvers();
    const app = new App().use(scoped())
      .get("/", () => new Response(new ReadableStream({ cancel: reason.resolve })));
    await (await app.request("/")).body.cancel("enough");
    assertEquals(await reason.promise, "enough");
  });
}

testEverywhere("inner middleware sees 499 for a client that left", async ({ app, start }) => {
  const seen = [];
  app.use(
    scoped(),
    (c, next) => (seen.push("began"), next().then(() => void seen.push(c.res.status))),
  );
  app.get("/", (c) => forever(c.var.scope));
  await using server = start();
  using client = await connect(server.addr.port, get());
  await until(() => seen.length === 1);
  client.leave();
  await until(() => seen.length === 2);
  assertEquals(seen, ["began", 499]);
});

testEverywhere("a cleanup keeps the request's async context", async ({ app, start }) => {
  const [storage, seen] = [new AsyncLocalStorage(), []];
  app.use((_, next) => storage.run("request", next), scoped()).get("/", (c) => {
    c.var.scope.defer(() => seen.push(storage.getStore()));
    return streamBody(c, (send) => send("x"));
  });
  await using server = start();
  await (await fetch(urlOf(server))).text();
  await until(() => seen.length > 0);
  assertEquals(seen, ["request"]);
});

testEverywhere(
  "texts and bytes that come back to back keep their order",
  async ({ app, start }) => {
    const parts = Array.from({ length: 3_000 }, (_, i) => `${i},`);
    app.use(scoped()).get("/", (c) =>
      streamBody(c, async (send) => {
        for (const [i, part] of parts.entries()) {
          await send(i % 997 ? part : new TextEncoder().encode(part));
        }
      }));
    await using server = start();
    assertEquals(await (await fetch(urlOf(server))).text(), parts.join(""));
  },
);

testEverywhere("a WebSocket handshake follows RFC 6455", async ({ app, start, backend }) => {
  app.use(scoped()).all("/", (c) => acceptWebSocket(c, () => {}, { protocol: "b" }));
  await using server = start();
  const answerTo = async (from, to) => {
    using client = await connect(server.addr.port, UPGRADE.replace(from, to));
    return await client.readUntil("\r\n\r\n");
  };
  const offering = (list) => answerTo("host", `sec-websocket-protocol: ${list}\r\nhost`);
  assertMatch(await offering("a,b"), /101.*sec-websocket-protocol: b\r/s);
  assertNotMatch(await offering("a"), /^HTTP\S+ [^1]|protocol:/);
  assertMatch(await answerTo("13", "8"), /426.*sec-websocket-version: 13/s);
  assertMatch(await answerTo("GET", "HEAD"), /426/);
  assertMatch(await answerTo("GET", "POST"), /426/);
  assertMatch(await answerTo("AAAA", ""), /400/);
  assertMatch(await answerTo("host: test\r\n", ""), /400/);
  if (backend === "serve") assertMatch(await answerTo("1.1", "1.0"), /400/);
});
