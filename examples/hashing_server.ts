// Hashes on another thread until the client leaves, while other requests stay quick.
//
//   deno run --allow-net=127.0.0.1 --allow-read=examples examples/hashing_server.ts 8000
//
// Then `curl localhost:8000/mine/64`, watch a core fill up, and press Ctrl-C in curl.

import { scoped, type ScopeEnv, serve } from "@corral/corral/hono";
import { WorkerPool } from "@corral/corral/workers";
import { Hono } from "hono";

await using pool = new WorkerPool<typeof import("./hashing_jobs.ts")>(
  new URL("./hashing_jobs.ts", import.meta.url),
);

const app = new Hono<ScopeEnv>().use(scoped());
app.get("/ping", (c) => c.text("pong\n"));
app.get("/mine/:bits{\\d\\d?}", async (c) => {
  const bits = Math.min(64, Number(c.req.param("bits")));
  console.log(`Mining for ${bits} zero bits: started`);
  try {
    return c.text(`${await pool.run("mine", [bits], { signal: c.var.scope.signal })}\n`);
  } finally {
    console.log(`Mining for ${bits} zero bits: stopped`);
  }
});

await serve(app, { hostname: "127.0.0.1", port: Number(Deno.args[0] ?? 8000) }).finished;
