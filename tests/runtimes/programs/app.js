// An app on the runtime's own server. It prints its port, and then each status and late failure.

import process from "node:process";
import { Stream, tryJoinAll } from "@corral/corral";
import { acceptWebSocket, inspector, scoped, streamBody, streamEvents } from "@corral/corral/hono";
import { Hono } from "hono";
import { cors } from "hono/cors";

const call = (path) => ({ signal }) => fetch(process.env.UPSTREAM + path, { signal });

const whole = new Hono()
  .get("/text", (c) => c.text("hello"))
  .get("/json", (c) => c.json([1]))
  .get("/bare", () => new Response("bare"))
  .get("/large", (c) => c.text("x".repeat(1e6)))
  .get("/blob", () => new Response(new Blob(["a,b"], { type: "text/csv" })))
  // Both of these make Hono copy the response.
  .get("/cors", cors(), () => new Response(new Blob(["a,b"], { type: "text/csv" })))
  .get("/marked", (c, next) => next().then(() => c.header("x-a", "b")), () => new Response("bare"));

const app = new Hono()
  .route("/unscoped", whole)
  .use((c, next) => next().then(() => console.log(`status ${c.res.status}`)))
  .use(scoped({ onError: (error) => console.log(`late ${error.message}`) }))
  .onError((error, c) => c.text(error.message, 500))
  .get("/inspector", inspector())
  .route("/", whole)
  .all("/fan-out", async (c) => {
    await c.req.text();
    return c.json(await tryJoinAll([call("/hang"), call("/hang")], c.var.scope));
  })
  .get("/timeout", scoped({ timeout: 200 }), (c) => call("/hang")(c.var.scope))
  .get("/deaf", scoped({ timeout: 1 }), () => new Promise(() => {}))
  .get("/proxy", (c) => call("/endless")(c.var.scope))
  .get("/gzip", cors(), (c) => fetch(c.req.query("url"), c.var.scope))
  .get("/form", () => {
    const form = new FormData();
    form.set("a", "b");
    return new Response(form);
  })
  .get(
    "/strings",
    (c) => c.body(Stream.from(["é", Uint8Array.of(33).buffer]).toReadableStream(c.var.scope)),
  )
  .get(
    "/quiet",
    (c) => streamEvents(c, (send, scope) => scope.sleep(14_000).then(() => send({ data: "late" }))),
  )
  .get("/events", (c) =>
    streamEvents(c, async (send, scope) => {
      await send({ data: "first" });
      await call("/hang")(scope);
    }))
  .get("/rows", (c) =>
    streamBody(c, async (send) => {
      for (let row = 0; row < 10_000; row++) await send(`${row}\n`);
    }))
  .get("/flood", (c) =>
    streamBody(c, async (send, scope) => {
      scope.spawn(call("/hang"));
      for (let sent = 0; sent < 4_000; sent++) await send(new Uint8Array(65_536));
      console.log("flooded");
    }))
  .get("/broken", (c) =>
    streamBody(c, async (send, scope) => {
      await send("first");
      await scope.sleep(50);
      throw new Error("broken");
    }))
  .get("/socket", (c) => acceptWebSocket(c, () => {}));

const local = { hostname: "127.0.0.1", port: 0, fetch: app.fetch };
const onListen = ({ port }) => console.log(`port ${port}`);
if ("Deno" in globalThis) Deno.serve({ ...local, onListen }, app.fetch);
else if ("Bun" in globalThis) onListen(Bun.serve(local));
else (await import("@hono/node-server")).serve(local, onListen);
