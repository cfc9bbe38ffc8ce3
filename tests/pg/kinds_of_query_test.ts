// Every kind of query, in every phase, meets every end.

import { on, once } from "node:events";
import { createInterface } from "node:readline";
import { PassThrough, Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { ScopeClosedError } from "@corral/corral";
import { transaction, withClient } from "@corral/corral/pg";
import { assert, assertEquals, assertInstanceOf, assertMatch } from "@std/assert";
import pg from "pg";
import { from as copyFrom, to as copyTo } from "pg-copy-streams";
import Cursor from "pg-cursor";
import QueryStream from "pg-query-stream";
import { testWithPostgres } from "../support/databases.ts";
import { aborted, orNothing, rejection, settle } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";
import { assertWhole, endSessions, SLOW, startProxy } from "./support.ts";

const MANY = "select generate_series(1, 100000000) as n";
/** The error comes as the query is committed, when its last row has been sent. */
const FAILS_LAST = "insert into twice values (1), (1) returning n";

const drain = async (source) => {
  for await (const _ of source);
};
const callingBack = (call) =>
  new Promise((resolve, reject) => call((error) => error ? reject(error) : resolve()));

/** Each waits on the driver alone. `phase` tells when it is where it should be hit. */
const KINDS = {
  "a callback": (db, phase) => (phase.running(), callingBack((done) => db.query(SLOW, done))),
  "a Query with a callback": (db, phase) => {
    phase.running();
    return callingBack((done) => db.query(new pg.Query(SLOW), done));
  },
  "a Query that waits its turn": (db, phase) => {
    phase.running();
    orNothing(db.query(SLOW));
    return callingBack((done) => db.query(new pg.Query("select 1"), done));
  },
  "a running cursor": async (db, phase, s) => {
    const cursor = db.query(new Cursor(SLOW));
    s.defer(() => cursor.close());
    phase.running();
    await cursor.read(1);
  },
  "an idle cursor": async (db, phase) => {
    const cursor = db.query(new Cursor(MANY));
    try {
      await cursor.read(1);
      await phase.idle();
      while (true) await cursor.read(1);
    } finally {
      await cursor.close();
    }
  },
  "a cursor that is closed during a read": async (db, phase) => {
    const cursor = db.query(new Cursor(SLOW));
    phase.running();
    await Promise.all([cursor.read(1), cursor.close()]);
  },
  "a running stream of rows": (db, phase) => {
    phase.running();
    return drain(db.query(new QueryStream(SLOW)));
  },
  "an idle stream of rows": async (db, phase) => {
    for await (const { n } of db.query(new QueryStream(MANY))) if (n === 1) await phase.idle();
  },
  "a running COPY TO": (db, phase) => {
    phase.running();
    return drain(db.query(copyTo(`copy (${SLOW}) to stdout`)));
  },
  "a COPY TO that is read late": async (db, phase) => {
    const rows = db.query(copyTo("copy (select generate_series(1, 10)) to stdout"));
    await phase.idle();
    await drain(rows);
    await db.query(SLOW);
  },
  "a COPY TO at full speed": async (db, phase) => {
    const rows = db.query(copyTo(`copy (${MANY}) to stdout`));
    await once(rows, "readable");
    phase.idle();
    await drain(rows);
  },
  "a COPY TO that is read by lines": (db, phase) => {
    phase.running();
    return drain(createInterface({ input: db.query(copyTo(`copy (${SLOW}) to stdout`)) }));
  },
  "a COPY FROM whose source is quiet": (db, phase, s) =>
    pipeline(async function* () {
      yield "1\n";
      phase.running();
      await aborted(s.signal);
      yield "2\n";
    }, db.query(copyFrom("copy numbers from stdin"))),
  "a COPY FROM that is written by hand": async (db, phase) => {
    const sink = db.query(copyFrom("copy numbers from stdin"));
    sink.write("1\n");
    await phase.idle();
    while (true) if (!sink.write("2\n".repeat(10_000))) await once(sink, "drain");
  },
  "a COPY FROM between two callbacks": async (db, phase) => {
    const sink = db.query(copyFrom("copy numbers from stdin")).on("error", () => {});
    await callingBack((done) => sink.write("1\n", done));
    await phase.idle();
    while (true) await callingBack((done) => sink.write("2\n", done));
  },
  "a COPY FROM whose callback waits for room": async (db, phase) => {
    const text = "copy numbers from stdin where pg_sleep(60) is null";
    const sink = db.query(copyFrom(text)).on("error", () => {});
    await callingBack((done) => sink.write("1\n", done));
    const written = callingBack((done) => sink.write("2\n".repeat(2 ** 24), done));
    phase.running();
    await written;
    await callingBack((done) => sink.end(done));
  },
  "a LISTEN between two waits": async (db, phase) => {
    await db.query("listen news");
    await phase.idle();
    await once(db, "notification");
  },
  "a LISTEN": async (db, phase) => {
    const notifications = on(db, "notification");
    await db.query("listen news");
    phase.idle();
    await drain(notifications);
  },
};

testWithPostgres("every kind of query ends", async (postgres, t) => {
  await postgres.rows("create table numbers (n int)");
  const step = (name, body) =>
    t.step(name, async () => {
      await using proxy = await startProxy(postgres.config);
      await using pool = postgres.pool({ max: 1, port: proxy.port });
      await body(pool, proxy);
      await assertWhole(postgres, pool);
      assertEquals(await postgres.rows("table numbers"), []);
    });

  /** Calls `hit` in the kind's phase, and gives what the call rejects with. */
  async function meet(pool, kind, hit, options) {
    const [reached, wasHit] = [Promise.withResolvers(), Promise.withResolvers()];
    const phase = {
      running: () => reached.resolve(postgres.untilActive(1)),
      idle: () => (reached.resolve(), wasHit.promise),
    };
    const error = rejection(withClient(pool, (db, s) => kind(db, phase, s), options));
    await reached.promise;
    await Promise.resolve(hit()).finally(wasHit.resolve);
    return await error;
  }

  for (const [name, kind] of Object.entries(KINDS)) {
    await step(`${name}, when it is cancelled`, async (pool) => {
      const controller = new AbortController();
      const cancel = async () => {
        controller.abort("left");
        // An idle one is left alone until it has lost its connection.
        await until(() => pool.idleCount === pool.totalCount || name.includes("LISTEN"));
      };
      assertEquals(await meet(pool, kind, cancel, controller), "left");
    });

    await step(`${name}, when the server ends its session`, async (pool) => {
      const error = await meet(pool, kind, () => endSessions(postgres));
      assertMatch(
        `${error.code} ${error.message}`,
        /57P01|terminated unexpectedly|ECONNRESET|EPIPE/,
      );
    });

    await step(`${name}, when the network breaks`, async (pool, proxy) => {
      const error = await meet(pool, kind, () => proxy.breakAll());
      assertMatch(`${error.code} ${error.message}`, /terminated unexpectedly|ECONNRESET|EPIPE/);
      await endSessions(postgres);
    });
  }

  await t.step("every one of them, when the network is silent", async () => {
    await using proxy = await startProxy(postgres.config);
    await using pool = postgres.pool({ max: 20, port: proxy.port });
    const controller = new AbortController();
    let reached = 0;
    const phase = { running: () => void reached++, idle: () => (reached++, hit) };
    const hit = aborted(controller.signal);
    const errors = Object.values(KINDS).map((kind) =>
      rejection(withClient(pool, (db, s) => kind(db, phase, s), controller))
    );
    await until(() => reached === errors.length);
    proxy.isFrozen = true;
    controller.abort("left");
    assertEquals(new Set(await Promise.all(errors)), new Set(["left"]));
    assertEquals(pool.totalCount, 0);
    proxy.breakAll();
    await endSessions(postgres);
  });
});

testWithPostgres("cursors and streams", async (postgres, t) => {
  await postgres.rows(`create table numbers (n int);
    create table twice (n int unique deferrable initially deferred)`);
  const step = (name, body) =>
    t.step(name, async () => {
      await using pool = postgres.pool({ max: 1 });
      await body(pool);
      await assertWhole(postgres, pool);
    });
  const pid = (pool) => withClient(pool, (db) => db.processID);

  await step("run one after another, and leave the connection in the pool", async (pool) => {
    const before = await pid(pool);
    const got = await transaction(pool, async (db) => {
      await pipeline(["1\n2\n", "3\n"], db.query(copyFrom("copy numbers from stdin")));
      const cursor = db.query(new Cursor("table numbers"));
      const [first] = await cursor.read(1);
      await cursor.close();
      const rows = await Array.fromAsync(db.query(new QueryStream("table numbers")));
      const bytes = await Array.fromAsync(db.query(copyTo("copy numbers to stdout")));
      return [first.n, rows.length, bytes.join("")];
    });
    assertEquals([got, await pid(pool)], [[1, 3, "1\n2\n3\n"], before]);
  });

  for (const ssl of [false, { ca: postgres.cert }]) {
    await t.step(`COPY TO works on a connection that was idle, ssl ${!!ssl}`, async () => {
      await using pool = postgres.pool({ max: 1, ssl });
      for (let round = 0; round < 20; round++) {
        const read = (db) => Array.fromAsync(db.query(copyTo("copy numbers to stdout")));
        assertEquals((await withClient(pool, read, { timeout: 10_000 })).join(""), "1\n2\n3\n");
        if (round % 2 === 1) await postgres.rows("select 1");
      }
    });
  }

  await step("a cancelled cursor that is closed keeps its connection", async (pool) => {
    const before = await pid(pool);
    await rejection(withClient(pool, async (db, s) => {
      for await (const _ of db.query(new QueryStream(MANY))) {
        s.cancel();
        break;
      }
    }));
    assertEquals(await pid(pool), before);
  });

  await step("cancelling an idle cursor saves nothing of its statement", async (pool) => {
    await rejection(withClient(pool, async (db, s) => {
      await db.query(new Cursor("delete from numbers returning n")).read(1);
      s.cancel();
    }));
    assertEquals((await postgres.rows("table numbers")).length, 3);
  });

  await step("a COPY FROM whose source ends with the cancellation saves nothing", async (pool) => {
    await rejection(withClient(pool, async (db, s) => {
      const sink = db.query(copyFrom("copy numbers from stdin"));
      await callingBack((done) => sink.write("4\n", done));
      s.cancel();
      sink.end();
    }));
    assertEquals((await postgres.rows("table numbers")).length, 3);
  });

  await step("a cursor can be closed after the database's own error", async (pool) => {
    const codes = await withClient(pool, async (db) => {
      const codes = [];
      for (const text of ["select 1 / 0", FAILS_LAST]) {
        const cursor = db.query(new Cursor(text));
        codes.push((await rejection(cursor.read(10))).code);
        await db.query("select 1");
        await cursor.close();
      }
      return codes;
    });
    assertEquals(codes, ["22012", "23505"]);
  });

  await step("a stream's error that nobody listens for fails the scope", async (pool) => {
    const error = await rejection(withClient(pool, (db, s) => {
      db.query(copyFrom("copy missing from stdin"));
      return s.sleep(Infinity);
    }));
    assertEquals(error.code, "42P01");
  });

  await t.step("the pool's query_timeout fails a COPY TO, and not the process", async () => {
    await using pool = postgres.pool({ query_timeout: 300 });
    const error = await rejection(withClient(pool, async (db) => {
      await orNothing(drain(db.query(copyTo(`copy (${SLOW}) to stdout`))));
      await db.query("select 1");
    }));
    assertMatch(error.message, /Query read timeout/);
    await assertWhole(postgres, pool);
  });

  await step("each listener of a stream hears of its failure once", async (pool) => {
    const makers = [
      () => copyTo(`copy (${SLOW}) to stdout`).resume(),
      () => copyFrom("copy numbers from stdin"),
      () => copyFrom("copy numbers from stdin where pg_sleep(60) is null").end("1\n"),
      () => new QueryStream(SLOW).resume(),
    ];
    for (const make of makers) {
      for (const hit of [(s) => s.cancel(), () => endSessions(postgres)]) {
        const heard = [];
        await rejection(withClient(pool, async (db, s) => {
          const stream = db.query(make()).on("error", () => heard.push("early"));
          s.signal.addEventListener("abort", () => stream.on("error", () => heard.push("late")));
          await postgres.untilActive(1);
          await hit(s);
          await aborted(s.signal);
        }));
        await settle();
        assertEquals(heard.sort(), ["early", "late"]);
        await postgres.untilActive(0);
      }
    }
  });

  await step("a write that nobody awaits runs to its end, or fails the call", async (pool) => {
    await postgres.rows("create table slow (n int check (pg_sleep(n / 1000.0) is not null))");
    const copy = (db) => db.query(copyFrom("copy slow from stdin"));
    await withClient(pool, (db) => void copy(db).end("201\n"));
    await withClient(pool, (db) => void Readable.from(["202\n"]).pipe(copy(db)));
    await withClient(pool, (db) => void db.query(new pg.Query("insert into slow values (203)")));
    // This one was never ended, so its program has given it up.
    await withClient(pool, (db) => void copy(db).write("204\n"));
    const errors = [
      await rejection(withClient(pool, (db) => void copy(db).end("205\nword\n"))),
      await rejection(withClient(pool, (db) => void copy(db).end("60000\n"), { timeout: 100 })),
      await rejection(withClient(pool, (db) => void new PassThrough().pipe(copy(db)))),
    ];
    assertMatch(errors.join("\n"), /invalid input.*\nTimeoutError.*\n.*left open/);
    assertEquals((await postgres.rows("table slow")).map(({ n }) => n), [201, 202, 203]);
  });

  await step("a stream that outlasts its scope fails", async (pool) => {
    const rows = await withClient(pool, (db) => db.query(new QueryStream(MANY)));
    assertInstanceOf(await rejection(drain(rows)), ScopeClosedError);
  });

  await step("a commit waits for one that is at work, but not for one left open", async (pool) => {
    await using other = postgres.pool();
    const working = transaction(other, (db) => {
      db.query(new pg.Query("insert into twice select 7 from pg_sleep(2.3)"), () => {});
    });
    const error = await rejection(transaction(pool, (db) => db.query(new Cursor(MANY)).read(1)));
    assertMatch(error.message, /a cursor or a stream was left open/);
    await working;
    assertEquals(await postgres.rows("table twice"), [{ n: 7 }]);
  });

  await step("a cleanup that waits to close a cursor ends after the timeout", async (pool) => {
    let read;
    await withClient(pool, (db, s) => {
      const cursor = db.query(new Cursor(SLOW));
      read = rejection(cursor.read(1));
      s.defer(() => cursor.close());
    }, { timeout: 300 });
    assert(await read);
  });
});

testWithPostgres("a query or a commit follows a COPY TO that was left", async (postgres) => {
  await using pool = postgres.pool({ max: 1 });
  const copy = (db) => db.query(copyTo("copy (select generate_series(1, 500000)) to stdout"));
  const leave = async (rows) => {
    for await (const _ of rows) break;
  };
  const one = async (db) => (await db.query("select 1 as n")).rows[0].n;
  const orders = [
    (db) => leave(copy(db)).then(() => one(db)),
    (db) => Promise.all([leave(copy(db)), one(db)]).then(([, n]) => n),
    (db) => Promise.all([one(db), leave(copy(db)), one(db)]).then(([, , n]) => n),
  ];
  for (const work of orders) assertEquals(await withClient(pool, work), 1);
  await transaction(pool, (db) => db.query("create table saved ()").then(() => leave(copy(db))));
  assertEquals(await postgres.rows("table saved"), []);
  await assertWhole(postgres, pool);
});

Deno.test("a wrapper of a pool is refused by name", async () => {
  const wrapper = { connect: () => Promise.resolve({ done() {} }) };
  assertMatch((await rejection(withClient(wrapper, () => {}))).message, /"pool": .* no wrapper/);
});
