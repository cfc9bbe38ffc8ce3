// Hides a part of Deno's internals, and prints what clients get from `Deno.serve` and `direct`.

import { scoped } from "@corral/corral/hono";
import { BACKENDS, connect, get, LOCAL, loggedApp, urlOf } from "./http.ts";
import { forever } from "./tasks.ts";
import { until } from "./upstream.ts";

const zipped = new Response("compressible ".repeat(1000)).body
  .pipeThrough(new CompressionStream("gzip"));
const bytes = await new Response(zipped).bytes();
await using upstream = Deno.serve(
  LOCAL,
  () => new Response(bytes, { headers: { "content-encoding": "gzip" } }),
);

const [hidden] = Deno.args;
const { getOwnPropertySymbols } = Object;
Object.getOwnPropertySymbols = (object) =>
  getOwnPropertySymbols(object).filter((it) =>
    hidden !== "every symbol" && it.description !== hidden
  );
if (hidden === "core") Object.defineProperty(Deno, Deno.internal, { value: {} });

async function resultsOn(backend) {
  let isWaiting = false;
  const app = loggedApp().use(scoped())
    .post("/", async (c) => c.text(await new Response(c.req.raw.body).text()))
    .get("/", (c) => fetch(urlOf(upstream), c.var.scope))
    .get("/wait", (c) => (isWaiting = true, forever(c.var.scope)));
  await using server = BACKENDS[backend](app);
  const lengthOf = async (init) => (await (await fetch(urlOf(server), init)).text()).length;
  const post = { method: "POST", body: "x".repeat(5_000) };
  const results = {
    echoed: [await lengthOf(post), await lengthOf(post)],
    proxied: await lengthOf(),
  };
  using client = await connect(server.addr.port, get("/wait"));
  await until(() => isWaiting);
  client.leave();
  await until(() => app.statuses.length === 4);
  return { ...results, left: app.statuses[3] };
}

console.log(JSON.stringify([await resultsOn("Deno.serve"), await resultsOn("direct")]));
