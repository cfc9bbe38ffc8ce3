// A small service on PostgreSQL. When a client leaves or a request times out, its query stops in
// the database and its transfer is rolled back. Ctrl-C drains the server, then closes the pool.
//
//   deno run --allow-net --allow-env examples/bank_service.ts postgres://user@localhost/db [PORT]

import { scoped, type ScopeEnv, serve } from "@corral/corral/hono";
import { transaction, withClient } from "@corral/corral/pg";
import { main } from "@corral/corral/process";
import { Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import pg from "pg";

const [connectionString, port = "8000"] = Deno.args;
const pool = new pg.Pool({ connectionString });
pool.on("error", (error) => console.error("An idle connection was lost:", error.message));

const app = new Hono<ScopeEnv>().use(scoped({ timeout: 5_000 }));

app.get("/accounts", async (c) => {
  const query = "select name, balance from accounts order by name";
  const { rows } = await withClient(pool, (db) => db.query(query), c.var.scope);
  return c.json(rows);
});

app.post("/transfers", async (c) => {
  const body = await c.req.json<Record<string, unknown>>().catch(() => null);
  const [from, to, amount] = [body?.from, body?.to, Number(body?.amount)];
  if (
    typeof from !== "string" || typeof to !== "string" || !Number.isInteger(amount) || amount < 1
  ) {
    return c.text('Send { "from": "ada", "to": "bob", "amount": 1 }', 400);
  }
  await transaction(pool, async (db) => {
    // Locking both in one order keeps two transfers from waiting for each other.
    const lock =
      "select name, balance from accounts where name in ($1, $2) order by name for update";
    const { rows } = await db.query(lock, [from, to]);
    if (rows.length < 2) throw new HTTPException(404, { message: "Name two accounts that exist" });
    if (rows.find(({ name }) => name === from).balance < amount) {
      throw new HTTPException(409, { message: "The balance is too low" });
    }
    await db.query("update accounts set balance = balance - $2 where name = $1", [from, amount]);
    await db.query("update accounts set balance = balance + $2 where name = $1", [to, amount]);
  }, c.var.scope);
  return c.body(null, 204);
});

await main(async (s) => {
  s.defer(() => pool.end());
  await withClient(pool, (db) =>
    db.query(`
      create table if not exists accounts (name text primary key, balance integer not null);
      insert into accounts values ('ada', 100), ('bob', 100) on conflict do nothing`), s);
  s.use(serve(app, { hostname: "127.0.0.1", port: Number(port) }));
  await s.sleep(Infinity);
});
