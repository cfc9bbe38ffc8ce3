// A streaming proxy for a language model. When the user leaves, the model stops generating, before
// the first token as well as after it.
//
//   deno run --allow-net=127.0.0.1 examples/language_model_proxy.ts

import { scoped, type ScopeEnv, serve } from "@corral/corral/hono";
import { Hono } from "hono";
import { startModel } from "./stand_in_model.ts";

await using model = startModel();

const app = new Hono<ScopeEnv>().use(scoped({ timeout: 60_000 }));
app.post("/chat", async (c) => {
  const body = await c.req.text();
  // The timeout bounds the wait for the first token. The body then streams for as long as it takes.
  return await fetch(model.url, { method: "POST", body, signal: c.var.scope.signal });
});
await using proxy = serve(app, { hostname: "127.0.0.1", port: 0, onListen() {} });

// The rest plays three users.

function chat(thinkMs: number, tokens: number, signal?: AbortSignal): Promise<Response> {
  const body = JSON.stringify({ prompt: "A long history. ".repeat(20_000), thinkMs, tokens });
  return fetch(`http://127.0.0.1:${proxy.addr.port}/chat`, { method: "POST", body, signal });
}

console.log("A user reads the whole answer");
await (await chat(10, 5)).text();
console.log(await model.log.receive());
console.log(await model.log.receive());

console.log("A user leaves before the first token");
const impatient = new AbortController();
const abandoned = chat(60_000, 1_000, impatient.signal).catch(() => {});
console.log(await model.log.receive());
impatient.abort();
await abandoned;
console.log(await model.log.receive());

console.log("A user leaves after the first token");
for await (const _token of (await chat(10, 1_000)).body!) break;
console.log(await model.log.receive());
console.log(await model.log.receive());
