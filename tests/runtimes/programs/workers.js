import assert from "node:assert/strict";
import { WorkerPool } from "@corral/corral/workers";

const pool = new WorkerPool(new URL("./jobs.js", import.meta.url), { size: 1 });
assert.equal(await pool.run("double", [1]), 2);
await assert.rejects(pool.run("spin", [], { timeout: 100 }), { name: "TimeoutError" });
assert.equal(await pool.run("double", [21]), 42);
await pool[Symbol.asyncDispose]();
