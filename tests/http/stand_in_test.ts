import { scoped, serve, streamBody, streamEvents } from "@corral/corral/hono";
import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { connect, encode, get, LOCAL, testEverywhere, urlOf } from "../support/http.ts";
import { deno, tempDir } from "../support/processes.ts";
import { aborted, fails, forever, isPending } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

const OURS = ["serve", "direct"];

testEverywhere("the server's jobs outlive its requests, and its cleanups run last", async (t) => {
  const [log, gate] = [[], Promise.withResolvers()];
  t.app.use(scoped()).get("/", (c) => {
    c.var.scope.spawn(() => gate.promise.then(() => log.push("request")));
    return c.text("ok");
  });
  const server = t.start({ maxRequests: 1 });
  server.scope.defer(() => log.push("cleanup"));
  server.scope.spawn((s) => forever(s).finally(() => log.push("job")), { name: "sweeper" });
  server.scope.spawn(fails("broken job"));
  assertEquals(await (await fetch(urlOf(server))).text(), "ok");
  assertEquals(server.taskTree().children.map(({ name }) => name), ["sweeper", "GET /"]);
  assertEquals([server.draining.aborted, t.errors.splice(0)], [false, ["broken job"]]);
  assert(await isPending(server.shutdown()) && server.draining.aborted);
  gate.resolve();
  await server.finished;
  assertEquals(log, ["request", "job", "cleanup"]);
}, OURS);

testEverywhere("a stream can say goodbye when the server drains", async ({ app, start }) => {
  app.use(scoped()).get("/", (c) =>
    streamEvents(c, async (send) => {
      await send({ data: "hello" });
      await aborted(server.draining).then(() => send({ data: "bye" }));
    }));
  const server = start();
  const text = (await fetch(urlOf(server))).text();
  await server.shutdown();
  assertEquals(await text, "data: hello\n\ndata: bye\n\n");
}, OURS);

for (const direct of [false, true]) {
  Deno.test(`the options of Deno.serve work (direct: ${direct})`, async () => {
    const fetch_ = ({ url }) =>
      url.endsWith("/throw") ? Promise.reject("thrown") : new Response("word ".repeat(999));
    const options = {
      ...LOCAL,
      direct,
      tcpBacklog: 9,
      automaticCompression: true,
    };
    await using server = serve({ fetch: fetch_ }, {
      ...options,
      onError: (it) => new Response(it),
    });
    assertEquals(await (await fetch(urlOf(server, "/throw"))).text(), "thrown");
    using client = await connect(
      server.addr.port,
      get().replace("host", "accept-encoding: gzip\r\nhost"),
    );
    assertMatch(await client.readUntil("\r\n\r\n"), /content-encoding: gzip/i);
    assertThrows(() => serve({ fetch }, { ...options, handler() {} }), TypeError, '"handler"');
  });
}

Deno.test("an imitation of a Response gets Deno's own refusal", async () => {
  const app = { fetch: () => Object.create(Response.prototype) };
  await using server = serve(app, { ...LOCAL, onError: ({ message }) => new Response(message) });
  assertMatch(await (await fetch(urlOf(server))).text(), /Return value from serve handler/);
});

Deno.test("serve listens on a Unix socket", async () => {
  await using dir = await tempDir();
  const path = `${dir.path}/socket`;
  await using server = serve({ fetch: () => new Response("ok") }, { path, onListen() {} });
  using client = Deno.createHttpClient({ proxy: { transport: "unix", path: server.addr.path } });
  assertEquals(await (await fetch("http://localhost/", { client })).text(), "ok");
});

/** What a server that answers with its client's address gives to `ask`, with no access to `env`. */
async function askInProcess(env, ask) {
  await using dir = await tempDir();
  await Deno.writeTextFile(
    `${dir.path}/main.ts`,
    `import { serve } from "@corral/corral/hono";
     const app = { fetch: (_, { remoteAddr }) => new Response(remoteAddr.hostname) };
     const server = serve(app, { hostname: "127.0.0.1", port: 0, onListen() {} });
     server.unref();
     const own = "http://127.0.0.1:" + server.addr.port;
     console.log(await (await ${ask}).text());`,
  );
  const args = ["run", "-c", "deno.json", "--allow-net", "--no-prompt", `${dir.path}/main.ts`];
  const { stdout, stderr } = await deno(args, { env });
  return stdout.trim() || stderr;
}

for (const prefix of ["", "duplicate,"]) {
  Deno.test(`serve answers at an address that a platform sets (${prefix}tcp)`, async () => {
    const probe = Deno.listen(LOCAL);
    const address = `127.0.0.1:${probe.addr.port}`;
    probe.close();
    const env = { DENO_SERVE_ADDRESS: `${prefix}tcp:${address}` };
    assertEquals(await askInProcess(env, `fetch("http://${address}")`), "127.0.0.1");
  });
}

Deno.test("serve gives the address from a proxy's header that Deno trusts", async () => {
  const ask = `fetch(own, { headers: { "x-deno-client-address": "192.0.2.1:1" } })`;
  assertEquals(await askInProcess({ DENO_TRUST_PROXY_HEADERS: "1" }, ask), "192.0.2.1");
});

testEverywhere(
  "a client that half-closes, with no Host, gets its answer",
  async ({ app, start }) => {
    app.use(scoped()).get("/", (c) => c.text(`at ${c.req.url}`));
    await using server = start();
    using client = await connect(server.addr.port, "GET / HTTP/1.0\r\n\r\n");
    await client.connection.closeWrite();
    assertMatch(
      await client.readUntil(),
      RegExp(`200 OK.*at http://localhost:${server.addr.port}/$`, "s"),
    );
  },
);

testEverywhere("a large answer counts as load until it is sent", async ({ app, start }) => {
  const size = 2 ** 25;
  app.get("/bytes", (c) => c.body(new Uint8Array(size))).get(
    "/text",
    (c) => c.text("x".repeat(size)),
  );
  await using server = start({ maxRequests: 1 });
  const statusOf = (path) =>
    fetch(urlOf(server, path)).then((it) => it.text().then(() => it.status));
  for (const path of ["/bytes", "/text"]) {
    const slow = await fetch(urlOf(server, path));
    assertEquals([slow.headers.get("content-length"), await statusOf("/other")], [`${size}`, 503]);
    assertEquals((await slow.bytes()).length, size);
    await until(async () => await statusOf("/other") === 404);
  }
}, OURS);

testEverywhere("a client that takes a large chunk slowly is not idle", async ({ app, start }) => {
  app.use(scoped()).get(
    "/",
    (c) => streamBody(c, (send) => send(new Uint8Array(2 ** 26)).then(() => send(encode("end")))),
  );
  await using server = start({ idleTimeout: 400 });
  let size = 0;
  for await (const { length } of (await fetch(urlOf(server))).body) {
    const isNextMegabyte = size >> 20 < (size += length) >> 20;
    if (isNextMegabyte) await new Promise((resolve) => setTimeout(resolve, 10));
  }
  assertEquals(size, 2 ** 26 + 3);
}, OURS);

Deno.test("onShed may answer a request that the server has no room for", async () => {
  const [entered, release] = [Promise.withResolvers(), Promise.withResolvers()];
  const app = {
    fetch: () => (entered.resolve(), release.promise.then(() => new Response("done"))),
  };
  const onShed = ({ url }) => url.endsWith("/healthz") ? new Response("ok") : undefined;
  await using server = serve(app, { port: 0, maxRequests: 1, onShed, onListen() {} });
  const ask = async (path) => {
    const response = await fetch(`http://127.0.0.1:${server.addr.port}${path}`);
    return await response.text(), response.status;
  };
  const first = ask("/");
  await entered.promise;
  assertEquals([await ask("/healthz"), await ask("/")], [200, 503]);
  release.resolve();
  assertEquals(await first, 200);
});
