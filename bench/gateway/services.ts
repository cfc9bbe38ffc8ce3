// What the gateway is measured with: services.ts [UPSTREAM [--full]]. It prints its port. Given an
// upstream it is the fan-out written by hand, and otherwise that upstream.

import { Hono } from "hono";

const [upstream, full] = Deno.args;
const MiB = 1024 * 1024;
const json = { headers: { "content-type": "application/json" } };
const LARGE: Record<string, Uint8Array<ArrayBuffer>> = {
  nul: new Uint8Array(8 * MiB),
  json: new TextEncoder().encode(`[${"{},".repeat(Math.floor(8 * MiB / 3) - 1)}0]`),
};

const zipped = await new Response(
  new Response(LARGE.nul).body!.pipeThrough(new CompressionStream("gzip")),
).bytes();

const app = new Hono();
if (upstream === undefined) {
  app.get("/large/gzip", (c) => c.body(zipped, 200, { "content-encoding": "gzip" }));
  app.get("/large/chunked", () => new Response(ReadableStream.from([LARGE.nul!]), json));
  app.get("/large/:kind", (c) => new Response(LARGE[c.req.param("kind")], json));
  app.get("/:kind/:id", (c) => c.json({ ...c.req.param(), tags: ["a", "b"], active: true }));
} else {
  app.get("/profile/:id", async (c) => {
    const id = full && crypto.randomUUID();
    const init = id === undefined ? undefined : {
      signal: c.req.raw.signal,
      headers: { "x-request-id": id, "x-request-timeout-ms": "30000" },
    };
    const get = async (kind: string) => {
      const url = `${upstream}/${kind}/${encodeURIComponent(c.req.param("id"))}`;
      const response = await fetch(url, init);
      if (!response.ok) throw new Error(`${kind} answered ${response.status}`);
      return await response.json();
    };
    const [user, orders, ads] = await Promise.all(["user", "orders", "ads"].map(get));
    if (full) console.log(JSON.stringify({ time: new Date(), id, path: c.req.path, status: 200 }));
    return c.json({ user, orders, ads });
  });
}
Deno.serve(
  { hostname: "127.0.0.1", port: 0, onListen: ({ port }) => console.log(`:${port}/`) },
  app.fetch,
);
