// Each test runs a function of docs/libraries.md, as it stands there.

import { scope } from "@corral/corral";
import { assertEquals, assertStrictEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import axios from "axios";
import postgresJs from "postgres";
import { createClient } from "redis";
import { startRedis, testWithPostgres } from "../support/databases.ts";
import { importDocs } from "../support/docs.ts";
import { testWith } from "../support/processes.ts";
import { fakeClock, rejection, settle } from "../support/tasks.ts";
import { startUpstream } from "../support/upstream.ts";

const docs = await importDocs("docs/libraries.md");

/** `work` is cancelled once `began`. It must end as an echo, and the far side must see it stop. */
async function assertStops(work, began, stopped) {
  const controller = new AbortController();
  const result = rejection(scope(work, controller));
  await Promise.race([
    began(),
    result.then((error) => controller.signal.aborted || Promise.reject(error)),
  ]);
  controller.abort();
  assertStrictEquals(await result, controller.signal.reason);
  await stopped();
}

testWithPostgres("a query stops in the database", async (postgres, t) => {
  await postgres.rows("create view reports as select 1 as id, pg_sleep(60)::text as title");
  await using pool = postgres.pool();
  const sql = postgresJs(postgres.url);
  const ways = {
    pg: (s) => docs.withPg(pool, s),
    Drizzle: (s) => docs.withDrizzle(pool, s),
    Kysely: (s) => docs.withKysely(pool, s),
    postgres: (s) => docs.withPostgres(sql, s),
  };
  for (const [name, work] of Object.entries(ways)) {
    await t.step(
      name,
      () => assertStops(work, () => postgres.untilActive(1), () => postgres.untilActive(0)),
    );
  }
  await sql.end();
});

testWith("redis-server", "a blocking command of Redis stops", async (program, t) => {
  await using redis = await startRedis(program);
  for (const name of ["withRedis", "withIoredis"]) {
    await t.step(
      name,
      () =>
        assertStops(
          (s) => docs[name](redis.url, s),
          () => redis.untilBlocked(1),
          () => redis.untilBlocked(0),
        ),
    );
  }
  await t.step("one that was never sent is an echo", async () => {
    const client = await createClient({ url: redis.url }).connect();
    const work = (s) => {
      const reply = client.withAbortSignal(s.signal).get("key");
      s.cancel("left");
      return reply;
    };
    assertEquals(await rejection(scope(work)), "left");
    await client.close();
  });
});

for (const name of ["withAxios", "withOpenAi", "withAi"]) {
  Deno.test(`${name} closes its connection, and ends as an echo`, async () => {
    await using upstream = startUpstream();
    await assertStops(
      (s) => docs[name](`${upstream.url}/hang`, s),
      () => upstream.received(1),
      () => upstream.sawClosed(1),
    );
    await settle();
  });
}

Deno.test("a library's own cancellation stays a failure in a task that nobody cancelled", async () => {
  const error = new axios.CanceledError();
  const sibling = (s) => s.sleep(Infinity);
  assertStrictEquals(
    await rejection(scope((s) => (s.spawn(sibling), Promise.reject(error)))),
    error,
  );
});

Deno.test("a statement_timeout stays a failure in a cancelled task", async () => {
  const error = Object.assign(new Error("canceling statement due to statement timeout"), {
    code: "57014",
  });
  assertStrictEquals(await rejection(scope((s) => (s.cancel(), Promise.reject(error)))), error);
});

Deno.test("the recipes restart a consumer, repeat a job, and wait until a child is ready", async () => {
  using clock = fakeClock();
  using log = stub(console, "error");
  const seen = [];
  const note = (what) => seen.push(`${what} at ${performance.now()}`);
  const run = rejection(scope(async (s) => {
    s.spawn((own) => docs.keepRunning(() => Promise.reject(note("consumer")), own));
    s.spawn((own) => docs.every(1_200, () => note("job"), own));
    note(
      await docs.startAndWait(
        (ready, own) => own.sleep(5).then(() => ready("port")).then(() => own.sleep(Infinity)),
        s,
      ),
    );
  }, { timeout: 2_500 }));
  await clock.runAllAsync();
  assertEquals((await run).name, "TimeoutError");
  assertEquals(seen, [
    "consumer at 0",
    "port at 5",
    "consumer at 1000",
    "job at 1200",
    "consumer at 2000",
    "job at 2400",
  ]);
  assertEquals(log.calls.length, 3);
});
