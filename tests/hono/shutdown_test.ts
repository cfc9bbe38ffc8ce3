import { acceptWebSocket, scoped, streamBody } from "@corral/corral/hono";
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { stub } from "@std/testing/mock";
import {
  BACKENDS,
  connect,
  connectHttp2,
  get,
  loggedApp,
  openSocket,
  postHead,
  testEverywhere,
  urlOf,
} from "../support/http.ts";
import { forever, isPending } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

const OURS = ["serve", "direct"];

testEverywhere("shutdown finishes an upload, and ends every other client", async (t) => {
  const cleaned = [];
  const lasts = (
    s,
    name,
  ) => (s.defer((own) => own.sleep(1).then(() => cleaned.push(name))), forever(s));
  t.app.use(scoped())
    .post("/", async (c) => c.text(`got ${await c.req.text()}.`))
    .get("/", (c) => c.text("hello"))
    .get("/slow", (c) => lasts(c.var.scope, "handler"))
    .get("/stream", (c) => streamBody(c, (send, s) => send("first").then(() => lasts(s, "stream"))))
    .get("/socket", (c) => acceptWebSocket(c, (_, s) => lasts(s, "socket")));
  const server = t.start({ grace: 400 });
  const { port } = server.addr;
  using idle = await connect(port, get());
  await idle.readUntil("hello");
  using upload = await connect(port, postHead(4), "ab");
  using slow = await connect(port, get("/slow"));
  using stream = await connect(port, get("/stream"));
  const socket = await openSocket(server, "/socket");
  await until(() => server.taskTree().children.length === 4);

  const finished = server.shutdown();
  await upload.send("cd");
  assertMatch(await upload.readUntil(), /200 OK.*got abcd\./s);
  await idle.readUntil();
  assertMatch(await slow.readUntil(), /503/);
  assert(!(await stream.readUntil()).endsWith("0\r\n\r\n"));
  assertEquals(await socket.closed, 1001);
  await finished;
  assertEquals(cleaned.sort(), ["handler", "socket", "stream"]);
  await assertRejects(() => connect(port), Deno.errors.ConnectionRefused);
}, OURS);

testEverywhere("shutdown waits for requests and their children, and no longer", async (t) => {
  const [gates, stop] = [[Promise.withResolvers(), Promise.withResolvers()], new AbortController()];
  t.app.use(scoped()).get("/", async (c) => {
    c.var.scope.spawn(() => gates[1].promise, { name: "audit" });
    return c.text(await gates[0].promise);
  });
  const server = t.start({ grace: Infinity, signal: stop.signal });
  await using h2 = connectHttp2(urlOf(server));
  const answer = h2.request("/").text();
  await until(() => server.taskTree().children[0]?.children[0].name === "audit");
  stop.abort();
  gates[0].resolve("done");
  assertEquals(await answer, "done");
  assert(await isPending(server.finished));
  gates[1].resolve();
  await server.finished;
}, OURS);

Deno.test("shutdown names the tasks that are stuck, and ends without them", async () => {
  using errors = stub(console, "error");
  const app = loggedApp().use(scoped()).get("/", (c) => {
    c.var.scope.spawn(() => new Promise(() => {}), { name: "deaf" });
    return c.text("sent");
  });
  const server = BACKENDS.serve(app, { grace: 0 });
  await (await fetch(urlOf(server))).text();
  await server.shutdown();
  assertMatch(errors.calls[0].args[1], /"GET \/" \(cancelling.*\n +"deaf" \(cancelling/);
});
