// A WebSocket's client leaves between its handler's answer and the server's 101.

import { acceptWebSocket, scoped } from "@corral/corral/hono";
import { Hono } from "hono";
import { BACKENDS, connect, UPGRADE } from "./http.ts";
import { forever } from "./tasks.ts";
import { until } from "./upstream.ts";

let hasEnded = false;
const app = new Hono().use(async (_, next) => {
  await next();
  client.leave();
  await new Promise((resolve) => setTimeout(resolve, 50));
}).use(scoped()).get("/", (c) => {
  c.var.scope.defer(() => hasEnded = true);
  return acceptWebSocket(c, (_, s) => forever(s));
});
const server = BACKENDS.direct(app);
const client = await connect(server.addr.port);
await client.send(UPGRADE);
await until(() => hasEnded);
console.log("The scope has ended");
Deno.exit();
