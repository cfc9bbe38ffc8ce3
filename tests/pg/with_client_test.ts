import net from "node:net";
import { ScopeClosedError } from "@corral/corral";
import { transaction, withClient } from "@corral/corral/pg";
import { assert, assertEquals, assertInstanceOf, assertMatch, assertThrows } from "@std/assert";
import pg from "pg";
import { testWithPostgres } from "../support/databases.ts";
import { fails, forever, orNothing, rejection } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

const SLOW = "select pg_sleep(60)";

/** A proxy to the database that can stop passing anything on. */
async function startFreezer({ port }) {
  const sockets = new Set();
  const track = (
    socket,
  ) => (sockets.add(socket),
    socket.on("error", () => {}).on("close", () => sockets.delete(socket)));
  const server = net.createServer((client) => {
    if (freezer.isFrozen) return track(client);
    const database = track(net.connect(port, "127.0.0.1"));
    track(client).on("data", (bytes) => freezer.isFrozen || database.write(bytes));
    database.on("data", (bytes) => freezer.isFrozen || client.write(bytes));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const freezer = {
    port: server.address().port,
    isFrozen: false,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
      await until(() => sockets.size === 0);
    },
  };
  return freezer;
}

testWithPostgres("pg", async (postgres, t) => {
  await postgres.rows("create table notes (text text unique deferrable initially deferred)");
  const takeNotes = async () =>
    (await postgres.rows("delete from notes returning text")).map((it) => it.text);
  const insert = (db, text) => db.query("insert into notes values ($1)", [text]);
  const step = (name, body, options) =>
    t.step(name, async () => {
      await using pool = postgres.pool({ max: 1, ...options });
      await body(pool);
      assert((await postgres.states()).every((it) => it === "idle"));
      assertEquals([pool.totalCount - pool.idleCount, await takeNotes()], [0, []]);
    });

  const ways = {
    TCP: {},
    TLS: { ssl: { ca: postgres.cert } },
    "a socket": { host: postgres.socketFolder },
  };
  for (const [way, options] of Object.entries(ways)) {
    await step(
      `a query stops in the database over ${way}, and its connection is kept`,
      async (pool) => {
        const controller = new AbortController();
        const pid = (db) => db.processID;
        const before = await withClient(pool, pid);
        const result = rejection(withClient(pool, (db) => db.query(SLOW), controller));
        await postgres.untilActive(1);
        controller.abort("left");
        assertEquals([await result, await postgres.states()], ["left", ["idle"]]);
        assertEquals(await withClient(pool, pid), before);
      },
      options,
    );
  }

  await step("a wait for a connection ends at once, and loses none", async (pool) => {
    const holder = await pool.connect();
    assertEquals(
      (await rejection(withClient(pool, fails("ran"), { timeout: 5 }))).name,
      "TimeoutError",
    );
    holder.release();
    await until(() => pool.idleCount === 1);
  });

  await step("a cancel request is not lost, and never hits the next user", async (pool) => {
    for (let round = 0; round < 40; round++) {
      const text = round % 2 ? SLOW : "select 1";
      await rejection(withClient(pool, (db, s) => {
        const query = db.query(text);
        s.cancel();
        return query;
      }));
      await withClient(pool, (db) => db.query("select pg_sleep(0.002)"));
    }
  });

  await step("a cancelled or returned client takes no query, queued or new", async (pool) => {
    let kept;
    const errors = [];
    await rejection(withClient(pool, async (db) => {
      await Promise.allSettled([db.query(SLOW), insert(db, "queued")]);
      await insert(db, "new").catch(({ name }) => errors.push(name));
      await new Promise((resolve) =>
        db.query("select 1", ({ name }) => resolve(errors.push(name)))
      );
    }, { timeout: 100 }));
    await withClient(pool, (db) => void (kept = db).release());
    assertEquals(errors, ["TimeoutError", "TimeoutError"]);
    assertInstanceOf(await rejection(insert(kept, "late")), ScopeClosedError);
  });

  await step("a query that nobody awaits is still under the timeout", async (pool) => {
    const error = await rejection(withClient(pool, (db) => void db.query(SLOW), { timeout: 100 }));
    assertEquals(error.name, "TimeoutError");
  });

  await step("a transaction that was left open is rolled back", async (pool) => {
    await withClient(pool, (db) => db.query("begin").then(() => insert(db, "open")));
    await pool.query("commit");
  });

  await step("a chain of queries that nobody awaits is committed whole", async (pool) => {
    const chain = async (db) => {
      for (const text of "abcd") await insert(db, text);
    };
    await transaction(pool, (db) => void chain(db));
    assertEquals(await takeNotes(), [..."abcd"]);
  });

  await step("a setting whose undoing was refused reaches nobody else", async (pool) => {
    await rejection(withClient(pool, async (db, s) => {
      await db.query("set search_path = tenant");
      s.defer(() => db.query("reset search_path"));
      throw new Error("body");
    }));
    assertMatch((await pool.query("show search_path")).rows[0].search_path, /public/);
  });

  await step("a query object waits its turn, and is dropped with the others", async (pool) => {
    const errors = [];
    await rejection(withClient(pool, (db) => {
      const slow = db.query(SLOW);
      db.query(
        new pg.Query("insert into notes values ('queued')", ({ name }) => errors.push(name)),
      );
      return slow;
    }, { timeout: 100 }));
    assertEquals(errors, ["TimeoutError"]);
  });

  await step("a query that pg has given up on is stopped", async (pool) => {
    await withClient(pool, (db) => orNothing(db.query({ text: SLOW, query_timeout: 20 })));
  });

  await step("a transaction that is late, or was ended by a query, does not pass", async (pool) => {
    const late = (db, s) => (s.defer((own) => own.sleep(150)), insert(db, "late"));
    assertEquals((await rejection(transaction(pool, late, { timeout: 100 }))).name, "TimeoutError");
    const error = await rejection(transaction(pool, (db) => db.query("rollback")));
    assertMatch(error.message, /has ended the transaction/);
  });

  await step("a statement_timeout stays a failure", async (pool) => {
    assertEquals((await rejection(withClient(pool, (db) => db.query(SLOW)))).code, "57014");
  }, { statement_timeout: 20 });

  await step("a transaction commits after its tasks, and otherwise rolls back", async (pool) => {
    await transaction(
      pool,
      (db, s) => void s.spawn((own) => own.sleep(5).then(() => insert(db, "a"))),
    );
    assertEquals(await takeNotes(), ["a"]);
    const endings = [
      (db) => db.query(SLOW),
      (_, s) => forever(s),
      fails("body"),
      (_, s) => s.defer(fails("cleanup")),
    ];
    for (const end of endings) {
      await rejection(
        transaction(pool, (db, s) => insert(db, "b").then(() => end(db, s)), { timeout: 100 }),
      );
    }
  });

  await step("a transaction that cannot commit says so", async (pool) => {
    const swallows = (db) => insert(db, "a").then(() => orNothing(db.query("nonsense")));
    assertMatch((await rejection(transaction(pool, swallows))).message, /rolled back/);
    const twice = (db) => insert(db, "a").then(() => insert(db, "a"));
    assertEquals((await rejection(transaction(pool, twice))).code, "23505");
  });

  await step("a commit that was sent is waited for, and counts", async (pool) => {
    await postgres.rows(`create table slow (n int);
      create function nap() returns trigger language plpgsql as 'begin perform pg_sleep(0.3); return null; end';
      create constraint trigger nap after insert on slow initially deferred for each row execute function nap()`);
    const controller = new AbortController();
    const result = transaction(
      pool,
      (db) => db.query("insert into slow values (1)").then(() => "saved"),
      controller,
    );
    await until(async () =>
      (await postgres.rows("select from pg_stat_activity where wait_event = 'PgSleep'")).length
    );
    controller.abort();
    assertEquals([await result, await postgres.rows("table slow")], ["saved", [{ n: 1 }]]);
  });

  await step("a connection that the server ends fails its own call alone", async (pool) => {
    const kill = (db) => db.query("select pg_terminate_backend(pg_backend_pid())");
    assertEquals((await rejection(transaction(pool, kill))).code, "57P01");
    await withClient(pool, (db) => db.query("select 1"));
  });

  await t.step(
    "a database that does not answer loses the connection in a bounded time",
    async () => {
      await using freezer = await startFreezer(postgres.config);
      await using pool = postgres.pool({ port: freezer.port });
      const [bothBegan, controller] = [Promise.withResolvers(), new AbortController()];
      let began = 0;
      const begin = (then) =>
        rejection(transaction(pool, async (db) => {
          if (++began === 2) bothBegan.resolve(freezer.isFrozen = true);
          await bothBegan.promise;
          setTimeout(() => controller.abort("left"));
          return then(db);
        }, controller));
      const [query, commit] = await Promise.all([
        begin((db) => db.query("select 1")),
        begin(() => {}),
      ]);
      assertEquals([query, commit.message, pool.totalCount], [
        "left",
        "Cannot tell whether the commit took place",
        0,
      ]);
    },
  );
});

Deno.test("bad arguments of withClient and transaction throw at once, by name", () => {
  for (const call of [withClient, transaction]) {
    assertThrows(() => call(new pg.Client(), () => {}), TypeError, '"pool"');
    assertThrows(() => call(new pg.Pool(), "select 1"), TypeError, '"work"');
    assertThrows(() => call(new pg.Pool(), () => {}, { timeout: -1 }), RangeError, '"timeout"');
  }
});
