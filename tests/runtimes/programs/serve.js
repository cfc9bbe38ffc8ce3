import assert from "node:assert/strict";
import { scoped, serve } from "@corral/corral/hono";
import { Hono } from "hono";

const app = new Hono().use(scoped()).get("/", (c) => c.text("hello"));
const server = serve(app, { hostname: "127.0.0.1", port: 0, onListen() {} });
assert.equal(await (await fetch(`http://127.0.0.1:${server.addr.port}/`)).text(), "hello");
await server.shutdown();
