// The server of the long run: rough_server.ts UPSTREAM [direct]. `/state` tells what it holds.

import { tryJoinAll } from "@corral/corral";
import { acceptWebSocket, scoped, serve, streamBody, streamEvents } from "@corral/corral/hono";
import { Hono } from "hono";

const [upstream, direct] = Deno.args;
const BLOCK = new Uint8Array(100_000);
let resources = 0;

class Expected extends Error {}

const open = (path, { signal }) =>
  fetch(`${upstream}/${path}`, { signal }).catch((cause) => {
    throw new Expected("upstream", { cause });
  });
const call = (path) => (scope) =>
  open(path, scope).then((it) => it.text()).catch((cause) => {
    throw new Expected("upstream", { cause });
  });

function report(error) {
  const isOfUpstream = error instanceof Expected || /reading a body/.test(error.message);
  if (!isOfUpstream && error.name !== "TimeoutError") console.log("unexpected", error);
}

const app = new Hono()
  .get("/state", (c) => {
    for (let round = 0; round < 3; round++) globalThis.gc();
    const { heapUsed: heap, rss } = Deno.memoryUsage();
    return c.json({ tasks: server.taskTree().children.length, resources, heap, rss });
  })
  .use(scoped({ timeout: 40, onError: report }))
  .use((c, next) => {
    resources++;
    c.var.scope.defer(() => resources--);
    return next();
  })
  .onError((error, c) => (c.var.scope.cancelled || report(error), c.text("failed", 502)))
  .all("/read/:path", async (c) => {
    await c.req.text();
    const other = (s) => s.sleep(2);
    return c.json(await tryJoinAll([call(c.req.param("path")), other], c.var.scope));
  })
  .all("/finish/:path", scoped({ onDisconnect: "finish" }), async (c) => {
    await c.req.text();
    return c.text(await call(c.req.param("path"))(c.var.scope));
  })
  .all("/ignore/:ms", (c) => c.var.scope.sleep(Number(c.req.param("ms"))).then(() => c.text("ok")))
  .all("/after/:path", (c) => (c.var.scope.spawn(call(c.req.param("path"))), c.text("ok")))
  .all("/proxy/:path", (c) => open(c.req.param("path"), c.var.scope))
  .all("/echo", (c) => new Response(c.req.raw.body))
  .all("/events", (c) =>
    streamEvents(c, async (send, scope) => {
      for (let n = 0; n < 5; n++) await send({ data: `${n}` }).then(() => scope.sleep(5));
    }))
  .all("/flood", (c) =>
    streamBody(c, async (send) => {
      for (let n = 0; n < 100; n++) await send(BLOCK);
    }))
  .all(
    "/break",
    (c) => streamBody(c, (send) => send("first").then(() => Promise.reject(new Expected()))),
  )
  .get("/socket", (c) =>
    acceptWebSocket(c, async (socket) => {
      for await (const message of socket) await socket.send(message);
    }));

const onListen = ({ port }) => console.log(`port ${port}`);
const server = serve(app, { hostname: "127.0.0.1", port: 0, direct: !!direct, onListen });
