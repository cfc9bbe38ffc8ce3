// One contender, in a process of its own: server.ts NAME [UPSTREAM]. It prints its port.

import { tryJoinAll } from "@corral/corral";
import { scoped, type ScopeEnv, serve } from "@corral/corral/hono";
import { type Context, Hono } from "hono";
import { step } from "../support.ts";

const [name = "", upstream] = Deno.args;
const THREE = [1, 2, 3];
const CHUNK = new Uint8Array(100_000);
const TIMEOUT = 5_000;
const local = {
  hostname: "127.0.0.1",
  port: 0,
  onListen: ({ port }: { port: number }) => console.log(`${port}`),
};

const call = (signal?: AbortSignal) => fetch(upstream!, { signal }).then((it) => it.text());

const pause = () => new Promise((resolve) => setTimeout(resolve, 5));

function largeBody(): Response {
  let left = 1_000;
  return new Response(
    new ReadableStream({ pull: (body) => left-- > 0 ? body.enqueue(CHUNK) : body.close() }),
  );
}

function withCorral(timeout?: number): Hono<ScopeEnv> {
  return new Hono<ScopeEnv>().use(scoped({ timeout }))
    .get("/", async (c) => {
      const { signal } = c.var.scope;
      return c.json(await tryJoinAll(THREE.map((i) => () => step(i)), { signal }));
    })
    .post("/fan-out", async (c) => {
      await c.req.text();
      const { signal } = c.var.scope;
      return c.json(await tryJoinAll(THREE.map(() => (s) => call(s.signal)), { signal }));
    })
    .get("/waits", async (c) => (await pause(), c.json(THREE)))
    .get("/large", largeBody);
}

type SignalEnv = { Variables: { signal: AbortSignal } };

function withSignal(signalOf: (c: Context) => AbortSignal): Hono<SignalEnv> {
  return new Hono<SignalEnv>().use((c, next) => (c.set("signal", signalOf(c)), next()))
    .get("/", async (c) => c.json(await Promise.all(THREE.map((i) => step(i)))))
    .post("/fan-out", async (c) => {
      await c.req.text();
      return c.json(await Promise.all(THREE.map(() => call())));
    })
    .get("/waits", async (c) => (await pause(), c.json(THREE)))
    .get("/large", largeBody);
}

const requestSignal = (c: Context) => c.req.raw.signal;
const recipe = (c: Context) => AbortSignal.any([c.req.raw.signal, AbortSignal.timeout(TIMEOUT)]);

async function serveOnNode({ fetch }: Pick<Hono, "fetch">): Promise<void> {
  const node = await import("@hono/node-server");
  node.serve({ ...local, fetch }, local.onListen);
}

const SERVERS: Record<string, () => unknown> = {
  baseline: () => Deno.serve(local, withSignal(requestSignal).fetch),
  recipe: () => Deno.serve(local, withSignal(recipe).fetch),
  direct: () => serve(withCorral(), { ...local, direct: true }),
  "direct-timeout": () => serve(withCorral(TIMEOUT), { ...local, direct: true }),
  serve: () => serve(withCorral(), local),
  node: () => serveOnNode(withSignal(requestSignal)),
  "node-scoped": () => serveOnNode(withCorral()),
  async effect() {
    const { Effect } = await import("effect");
    const { HttpEffect, HttpServerResponse } = await import("effect/http");
    const join = Effect.forEach(THREE, (i) => Effect.promise(() => step(i)), {
      concurrency: "unbounded",
    });
    const handler = HttpEffect.toWebHandler(
      Effect.map(join, (it) => HttpServerResponse.jsonUnsafe(it)),
    );
    Deno.serve(local, (request) => handler(request));
  },
};

await SERVERS[name]!();
