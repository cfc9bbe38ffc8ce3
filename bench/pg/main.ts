// deno task bench:pg [--write]. It starts a PostgreSQL of its own on loopback, and takes two minutes.

import { scoped, type ScopeEnv } from "@corral/corral/hono";
import { withClient } from "@corral/corral/pg";
import { Hono } from "hono";
import type pg from "pg";
import { expect, median, percentile, publish, range, table } from "../support.ts";

interface Postgres extends AsyncDisposable {
  pool(options: pg.PoolConfig): pg.Pool & AsyncDisposable;
  untilActive(count: number): Promise<void>;
}

const [WARM_UP_ROUNDS, ROUNDS] = [10, 151];

// The tests' helpers have no types.
const helpers = import.meta.resolve("../../tests/support/databases.ts");
await using postgres: Postgres = await (await import(helpers)).startPostgres();

async function overhead(): Promise<string> {
  await using pool = postgres.pool({ max: 4 });
  const time = async (query: () => Promise<pg.QueryResult>) => {
    const start = performance.now();
    await Promise.all(
      range(4).map(async () => {
        for (let i = 0; i < 500; i++) expect((await query()).rowCount, 1);
      }),
    );
    return performance.now() - start;
  };
  const plain = () => time(() => pool.query("select 1"));
  const lent = () => time(() => withClient(pool, (db) => db.query("select 1")));
  const ratios = [];
  // The median of a few dozen rounds varies by a tenth from run to run.
  for (const _ of range(WARM_UP_ROUNDS + ROUNDS)) {
    const [first, second, third, fourth] = [
      await plain(),
      await lent(),
      await lent(),
      await plain(),
    ];
    ratios.push((first + fourth) / (second + third));
  }
  return `${median(ratios.slice(WARM_UP_ROUNDS)).toFixed(2)}×`;
}

/** A server whose handler runs one query of `seconds`, and tells `ended` how long that took. */
function start(pool: pg.Pool, seconds: number, usesCorral: boolean, ended: (ms: number) => void) {
  const timed = async (db: pg.Pool | pg.PoolClient) => {
    const began = performance.now();
    await db.query("select pg_sleep($1)", [seconds]).finally(() =>
      ended(performance.now() - began)
    );
  };
  const app = new Hono<ScopeEnv>().use(scoped()).get("/", async (c) => {
    await (usesCorral ? withClient(pool, timed, c.var.scope) : timed(pool));
    return c.text("done");
  });
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, app.fetch);
  const ask = async () => {
    const client = await Deno.connect({ hostname: "127.0.0.1", port: server.addr.port });
    await client.write(new TextEncoder().encode("GET / HTTP/1.1\r\nhost: b\r\n\r\n"));
    return client;
  };
  return { ask, [Symbol.asyncDispose]: () => server.shutdown() };
}

async function delayToStop(): Promise<string> {
  await using pool = postgres.pool({});
  let ended = Promise.withResolvers<number>();
  await using server = start(pool, 60, true, () => ended.resolve(performance.now()));
  const delays = [];
  for (const _ of range(500)) {
    ended = Promise.withResolvers();
    const client = await server.ask();
    await postgres.untilActive(1);
    const leftAt = performance.now();
    client.close();
    delays.push(await ended.promise - leftAt);
  }
  return `${median(delays).toFixed(1)} ms, ${percentile(delays, 0.99).toFixed(1)} ms`;
}

async function databaseSeconds(usesCorral: boolean): Promise<string> {
  await using pool = postgres.pool({ max: 50 });
  const times: number[] = [];
  await using server = start(pool, 2, usesCorral, (ms) => times.push(ms));
  // Two waves, since the database takes 100 connections in all.
  for (const wave of [1, 2]) {
    const clients = await Promise.all(range(50).map(server.ask));
    await postgres.untilActive(50);
    for (const client of clients.slice(0, 15)) client.close();
    while (times.length < 50 * wave) await new Promise((resolve) => setTimeout(resolve, 10));
    for (const client of clients.slice(15)) client.close();
  }
  return `${(times.reduce((a, b) => a + b) / 1_000).toFixed(0)} s`;
}

await publish(
  "postgres",
  table(["Measure", "Result"], [
    ["`withClient` around `select 1`, in throughput against `pool.query`", await overhead()],
    ["From a client's disconnect to its query's end: median, p99", await delayToStop()],
    [
      "Time in 100 queries of 2 s when 30 clients leave, with `pool.query`",
      await databaseSeconds(false),
    ],
    ["The same, with `withClient`", await databaseSeconds(true)],
  ]),
);
