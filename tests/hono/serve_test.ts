import { scoped, serve } from "@corral/corral/hono";
import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import { Hono } from "hono";
import {
  connect,
  connectHttp2,
  get,
  LOCAL,
  postHead,
  postShapes,
  testEverywhere,
  urlOf,
} from "../support/http.ts";
import { deno, run, tempDir, testWith } from "../support/processes.ts";
import { forever } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

const OURS = ["serve", "direct"];

testEverywhere("the app sees the client's real address", async ({ app, start }) => {
  app.get("/", (c) => c.text(`from ${c.env.remoteAddr.port}.`));
  await using server = start();
  using client = await connect(server.addr.port, get());
  assertStringIncludes(await client.readUntil("."), `from ${client.connection.localAddr.port}.`);
});

testEverywhere(
  "a plain WebSocket upgrade works, and outlives the timeout",
  async ({ app, start }) => {
    const closed = Promise.withResolvers();
    app.use(scoped({ timeout: 200 })).get("/", async (c) => {
      const { socket, response } = Deno.upgradeWebSocket(c.req.raw);
      socket.onmessage = ({ data }) => socket.send(`${data} ${c.var.scope.signal.reason.name}`);
      socket.onclose = closed.resolve;
      await forever(c.var.scope).catch(() => new Promise((resolve) => setTimeout(resolve, 20)));
      return response;
    });
    await using server = start();
    const socket = new WebSocket(urlOf(server));
    socket.onopen = () => socket.send("echo");
    assertEquals(
      (await new Promise((resolve) => socket.onmessage = resolve)).data,
      "echo TimeoutError",
    );
    socket.close();
    await Promise.all([closed.promise, new Promise((resolve) => socket.onclose = resolve)]);
  },
);

testEverywhere("large bodies pass both ways unchanged", async ({ app, start }) => {
  const bytes = Uint8Array.from({ length: 5_000_000 }, (_, i) => i % 251);
  app.use(scoped()).post("/", async (c) => c.body(await c.req.arrayBuffer()));
  await using server = start();
  const echoed = await (await fetch(urlOf(server), { method: "POST", body: bytes })).bytes();
  assert(echoed.length === bytes.length && echoed.every((byte, i) => byte === bytes[i]));
}, OURS);

testWith("openssl", "TLS serves HTTP/1.1 and HTTP/2, and reports disconnects", async (openssl) => {
  using _ = stub(console, "warn");
  await using dir = await tempDir();
  const request = "req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=localhost " +
    "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
  await run(openssl, request.split(" "), { cwd: dir.path });
  const [cert, key] = ["cert", "key"].map((name) => Deno.readTextFileSync(`${dir.path}/${name}`));
  const scopes = [];
  const app = new Hono().use(scoped()).get("/", (c) => c.text(new URL(c.req.url).protocol))
    .post("/", (c) => c.req.text().then(() => scopes.push(c.var.scope) && forever(c.var.scope)));
  await using server = serve(app, { ...LOCAL, cert, key });

  await using h2 = connectHttp2(`https://127.0.0.1:${server.addr.port}`, { ca: cert });
  assertEquals(await h2.request("/").text(), "https:");
  const stream = h2.request("/", "body");
  await until(() => scopes.length === 1);
  stream.reset();
  const h1 = await Deno.connectTls({ ...server.addr, caCerts: [cert] });
  await h1.write(new TextEncoder().encode(postShapes("{}")["2 KB"][0]));
  await until(() => scopes.length === 2);
  h1.close();
  await until(() => scopes.every(({ cancelled }) => cancelled));
});

Deno.test("the relay's inner listener serves nobody else", async () => {
  const { serve: denoServe } = Deno;
  let inner;
  using _ = stub(Deno, "serve", (...args) => inner = denoServe(...args));
  await using _server = serve({ fetch: () => assert(false) }, LOCAL);
  using stranger = await connect(inner.addr.port, get());
  assertStringIncludes(await stranger.readUntil("\r\n"), "421");
});

testEverywhere("past maxRequests the answer is 503 with Retry-After", async ({ app, start }) => {
  const gate = Promise.withResolvers();
  app.use(scoped()).get("/", (c) => c.text("ok"));
  app.get(
    "/lingers",
    (c) => (c.var.scope.spawn(() => gate.promise, { name: "audit" }), c.text("")),
  );
  await using server = start({ maxRequests: 1 });
  const ask = async (path) => {
    const response = await fetch(urlOf(server, path));
    await response.text();
    return [response.status, response.headers.get("retry-after")];
  };
  assertEquals([await ask("/"), await ask("/lingers"), await ask("/")], [[200, null], [200, null], [
    503,
    "1",
  ]]);
  const [request] = server.taskTree().children;
  assertEquals([request.name, request.children[0].name], ["GET /lingers", "audit"]);
  gate.resolve();
  assertEquals(await ask("/"), [200, null]);
}, OURS);

Deno.test("a client that sends no whole request is cut off, and a slow handler's is not", async () => {
  const gate = Promise.withResolvers();
  const fetch = () => gate.promise.then(() => new Response("slow answer"));
  await using server = serve({ fetch }, { ...LOCAL, idleTimeout: 300 });
  using waiting = await connect(server.addr.port, get());
  using silent = await connect(server.addr.port);
  using halting = await connect(server.addr.port, "GET / HTTP/1.1\r\nhos");
  assertEquals([await silent.readUntil(), await halting.readUntil()], ["", ""]);
  gate.resolve();
  assertStringIncludes(await waiting.readUntil("slow answer"), "slow answer");
});

testEverywhere("an upload that never finishes gets 504 and is cut off", async ({ app, start }) => {
  app.use(scoped({ timeout: 20 })).post("/", async (c) => c.text(await c.req.text()));
  await using server = start({ idleTimeout: 300 });
  using client = await connect(server.addr.port, postHead(5000), "part");
  assertStringIncludes(await client.readUntil(), "504");
  await until(() => server.taskTree().children.length === 0);
}, ["serve"]);

Deno.test("a failed start throws, and leaves no listener behind", async () => {
  const app = new Hono();
  await using server = serve(app, LOCAL);
  assertThrows(() => serve(app, { ...LOCAL, port: server.addr.port }), Deno.errors.AddrInUse);
  assertThrows(() => serve(app, { ...LOCAL, cert: "no key" }), TypeError, "key");
  assertThrows(() => serve(app, { port: 70_000 }), RangeError, '70000 as "port"');
  assertThrows(() => serve(app, { maxRequests: 0 }), RangeError, '0 as "maxRequests"');
  assertThrows(() => serve(app.fetch), TypeError, '"app"');
});

Deno.test("a missing permission for loopback names both fixes", async () => {
  await using dir = await tempDir();
  const script = `${dir.path}/main.ts`;
  await Deno.writeTextFile(
    script,
    `import { serve } from "@corral/corral/hono";
     serve({ fetch() {} }, { hostname: "127.0.0.2", port: 0 });`,
  );
  const { stderr } = await deno(["run", "-c", "deno.json", "--allow-net=127.0.0.2", script]);
  assertStringIncludes(stderr, "add 127.0.0.1 to --allow-net, or serve with { direct: true }");
});
