import assert from "node:assert/strict";
import process from "node:process";
import { scope } from "@corral/corral";
import { transaction, withClient } from "@corral/corral/pg";
import pg from "pg";

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 1 });
await pool.query("create temporary table orders (id int)");
const slowOrder = (s) =>
  transaction(pool, async (client) => {
    await client.query("insert into orders values (1)");
    await client.query("select pg_sleep(600)");
  }, s);
await assert.rejects(scope(slowOrder, { timeout: 200 }), { name: "TimeoutError" });

// The table is the session's, so this is the same connection, free and rolled back.
const { rows } = await withClient(pool, (client) => client.query("select * from orders"));
assert.deepEqual(rows, []);
await pool.end();
