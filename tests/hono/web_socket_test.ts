import { acceptWebSocket, scoped } from "@corral/corral/hono";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { cors } from "hono/cors";
import { connect, openSocket, testEverywhere, UPGRADE, urlOf } from "../support/http.ts";
import { deno } from "../support/processes.ts";
import { aborted, collectGarbage, forever } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

const accepts = (app, session, options) =>
  app.use(scoped({ timeout: 200 })).get("/", (c) => acceptWebSocket(c, session, options));

testEverywhere("a session echoes past the timeout, and its end closes the socket", async (t) => {
  accepts(t.app.use(cors({ origin: "http://a.test" })), async (socket, s) => {
    await s.sleep(220);
    for await (const message of socket) {
      if (message === "bye") return;
      await socket.send(message);
      message.fill?.(0);
    }
  }, { protocol: "chat" });
  await using server = t.start();
  const socket = await openSocket(server, "/", ["chat"]);
  for (const message of ["a", new Uint8Array([1]), "bye"]) socket.send(message);
  assertEquals([await socket.closed, socket.protocol], [1000, "chat"]);
  assertEquals(socket.messages, ["a", new Uint8Array([1]).buffer]);
});

testEverywhere("leaving cancels the session, which still gets what was sent", async (t) => {
  const received = Promise.withResolvers();
  accepts(
    t.app,
    (socket, s) =>
      received.resolve(aborted(s.signal).then(() => Array.fromAsync(socket))) ?? forever(s),
  );
  await using server = t.start();
  const socket = await openSocket(server);
  socket.send("last words");
  socket.close();
  assertEquals(await received.promise, ["last words"]);
  await socket.closed;
});

testEverywhere("a connection that is cut cancels the session", async ({ app, start }) => {
  let scope;
  accepts(app, (_, s) => forever(scope = s));
  await using server = start();
  using client = await connect(server.addr.port, UPGRADE);
  await until(() => scope !== undefined);
  client.leave();
  await until(() => scope.cancelled);
});

testEverywhere("a session's failure closes with 1011, and close with its own code", async (t) => {
  const error = new Error("session");
  accepts(t.app, () => Promise.reject(error));
  t.app.get("/own", (c) => acceptWebSocket(c, (socket) => socket.close(4000)));
  await using server = t.start();
  assertEquals(await (await openSocket(server)).closed, 1011);
  assertEquals(await (await openSocket(server, "/own")).closed, 4000);
  assertEquals(t.errors.splice(0), [error]);
});

testEverywhere("a handler that fails or times out after accepting upgrades nothing", async (t) => {
  let sessions = 0;
  t.app.onError((_, c) => c.text("refused", 403));
  t.app.use(scoped({ timeout: 50 })).get("/", async (c) => {
    const response = acceptWebSocket(c, () => sessions++);
    if (c.req.query("throw") !== undefined) throw new Error("after");
    if (response.status === 101) await aborted(c.var.scope.signal);
    return response;
  });
  await using server = t.start();
  using failed = await connect(server.addr.port, UPGRADE.replace("/", "/?throw"));
  assertMatch(await failed.readUntil("\r\n"), /403/);
  using late = await connect(server.addr.port, UPGRADE);
  assertMatch(await late.readUntil("\r\n"), /504/);
  const plain = await fetch(urlOf(server));
  assertEquals([plain.status, sessions], [426, 0], await plain.text());
});

testEverywhere("a client that never reads holds a session back, and is cut off", async (t) => {
  let [sent, hasEnded] = [0, false];
  accepts(t.app, async (socket, s) => {
    s.defer(() => hasEnded = true);
    for (; sent < 2 ** 28; sent += 65536) await socket.send(new Uint8Array(65536));
  });
  await using server = t.start({ idleTimeout: 100, grace: 0 });
  using _client = await connect(server.addr.port, UPGRADE);
  await until(() => hasEnded);
  assert(sent < 2 ** 26, `${sent} bytes went into buffers`);
}, ["serve", "direct"]);

testEverywhere("a client that floods a busy session is closed with 1008", async (t) => {
  accepts(t.app, (_, s) => forever(s));
  await using server = t.start();
  const socket = await openSocket(server);
  for (let i = 0; i < 17; i++) socket.send(new Uint8Array(2 ** 20));
  assertEquals(await socket.closed, 1008);
}, ["serve"]);

testEverywhere("a socket that was cut off does not hold its request", async (t) => {
  let held;
  t.app.use(scoped()).get("/", (c) => {
    held = new WeakRef(c);
    return acceptWebSocket(c, (_, s) => forever(s));
  });
  await using server = t.start();
  using client = await connect(server.addr.port, UPGRADE);
  await client.readUntil("\r\n\r\n");
  client.leave();
  await until(() => collectGarbage().then(() => held.deref() === undefined));
});

testEverywhere("a socket whose request is cancelled before it opens is still closed", async (t) => {
  t.app.use(async (c, next) => {
    await next();
    c.var.scope.cancel();
  });
  accepts(t.app, (_, s) => forever(s));
  await using server = t.start();
  const socket = await openSocket(server);
  await until(() => socket.readyState === WebSocket.CLOSED);
  assertEquals(await socket.closed, 1011);
});

// In a process of its own, since Deno never finishes such an upgrade.
Deno.test("a client that leaves just before its upgrade leaves no scope open", async () => {
  const { stdout } = await deno(["run", "-A", "tests/support/left_before_upgrade.ts"]);
  assertMatch(stdout, /The scope has ended/);
});
