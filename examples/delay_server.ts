// The other examples' upstream: GET /delay/300/a answers "a" after 300 ms, as the gateway does.

import { scoped, type ScopeEnv, serve, type Server } from "@corral/corral/hono";
import { Hono } from "hono";

export function startDelayServer(): Server & { url: string } {
  const app = new Hono<ScopeEnv>().use(scoped());
  app.get("/delay/:ms/:text", async (c) => {
    await c.var.scope.sleep(Number(c.req.param("ms")));
    return new Response(c.req.param("text"), { status: Number(c.req.query("status") ?? 200) });
  });
  const server = serve(app, { hostname: "127.0.0.1", port: 0, onListen() {} });
  return Object.assign(server, { url: `http://127.0.0.1:${server.addr.port}` });
}
