// The proxy example's upstream. It thinks, streams tokens as events, and logs what it would bill.

import { Channel } from "@corral/corral";
import { scoped, type ScopeEnv, serve, type Server, streamEvents } from "@corral/corral/hono";
import { Hono } from "hono";

interface Chat {
  prompt: string;
  thinkMs: number;
  tokens: number;
}

export function startModel(): Server & { url: string; log: Channel<string> } {
  const log = new Channel<string>(Infinity);
  const app = new Hono<ScopeEnv>().use(scoped()).post("/", async (c) => {
    const { prompt, thinkMs, tokens } = await c.req.json<Chat>();
    let generated = 0;
    log.trySend(`  model: got a prompt of ${prompt.length} characters`);
    c.var.scope.defer(() => log.trySend(`  model: generated ${generated} of ${tokens} tokens`));

    await c.var.scope.sleep(thinkMs);
    return streamEvents(c, async (send, scope) => {
      while (generated < tokens) {
        await scope.sleep(50);
        await send({ data: `token ${++generated}` });
      }
    });
  });
  const server = serve(app, { hostname: "127.0.0.1", port: 0, onListen() {} });
  return Object.assign(server, { url: `http://127.0.0.1:${server.addr.port}`, log });
}
