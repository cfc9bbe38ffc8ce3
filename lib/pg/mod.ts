/**
 * Queries on your own `pg` pool that stop in the database when they are cancelled.
 *
 * ```ts ignore
 * import { transaction } from "@corral/corral/pg";
 * import pg from "pg";
 *
 * const pool = new pg.Pool();
 * await transaction(pool, async (db) => {
 *   await db.query("update accounts set balance = balance - 5 where id = 1");
 *   await db.query("update accounts set balance = balance + 5 where id = 2");
 * }, { timeout: 2_000 });
 * ```
 *
 * @module
 */

export type { ClientOptions, ClientWork, Pool, PoolClient } from "./types.ts";
export { transaction, withClient } from "./with_client.ts";
