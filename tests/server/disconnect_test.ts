import { assertNotMatch } from "@std/assert";
import { startGateway } from "../support/gateway.ts";
import { connect, get, postHead, postShapes } from "../support/http.ts";
import { startUpstream } from "../support/upstream.ts";

const calls = ["up/hang", "up/endless", "up/hang"];
const REQUESTS = {
  GET: [get(`/gather?${calls.map((call) => `call=${call}`).join("&")}`)],
  ...postShapes(JSON.stringify({ calls }), "/gather"),
};

Deno.test("a client that hangs up closes every upstream connection", async (t) => {
  await using upstream = startUpstream();
  await using gateway = await startGateway(`--upstream=up=${upstream.url}`);
  for (const [shape, writes] of Object.entries(REQUESTS)) {
    await t.step(shape === "GET" ? shape : `${shape} POST`, async () => {
      const expected = upstream.requests + calls.length;
      using client = await connect(gateway.port, ...writes);
      await upstream.received(expected);
      client.leave();
      await upstream.sawClosed(expected);
    });
  }
  (await connect(gateway.port, postHead(5000, "/gather"), "{")).leave();
  await gateway[Symbol.asyncDispose]();
  assertNotMatch(gateway.output, /error/i);
});
