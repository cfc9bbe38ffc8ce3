import { assert, assertEquals, assertMatch } from "@std/assert";
import { Budget, NO_MEMORY, Share } from "../../server/budget.ts";
import { limitsFrom } from "../../server/limits.ts";
import { assertProblem, startService } from "../support/gateway.ts";
import { connect, get } from "../support/http.ts";
import { fakeClock, rejection } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";
import { metric, startConfigured } from "./support.ts";

const MiB = 1024 * 1024;
const limits = limitsFrom({ memory: 64 * MiB });

Deno.test("requests that together want more than the budget all finish in turn", async () => {
  const budget = new Budget(limits);
  let [held, most] = [0, 0];
  await Promise.all(Array.from({ length: 20 }, async () => {
    using share = new Share(budget);
    for (let i = 0; i < 16; i++) {
      await share.take(MiB, {});
      most = Math.max(most, held += MiB);
    }
    held -= 16 * MiB;
  }));
  assert(most > 32 * MiB && most <= 64 * MiB);
  assertEquals([budget.used, budget.common.available], [0, budget.commonSize]);
});

Deno.test("a spent budget refuses large requests in time, and still serves small ones", async () => {
  using clock = fakeClock();
  const budget = new Budget(limits);
  const shares = Array.from({ length: 300 }, () => new Share(budget));
  const refusals = [];
  const takes = shares.map((it) => it.take(16 * MiB, {})?.catch((error) => refusals.push(error)));
  await clock.tickAsync(0);
  assert(refusals.length > 0);
  assertEquals(new Share(budget).take(100_000, {}), undefined);
  await clock.tickAsync(5_000);
  await Promise.all(takes);
  assertEquals(refusals, Array(298).fill(NO_MEMORY));
  assertEquals(
    await rejection(shares[299].take(MiB, { signal: AbortSignal.abort("left") })),
    "left",
  );
});

Deno.test("fewer replies may wait in mid-read than before their first byte", async () => {
  for (const [isMidRead, waiters] of [[false, 256], [true, 85]]) {
    using clock = fakeClock();
    const budget = new Budget(limits);
    for (let i = 0; i < 2; i++) await new Share(budget).take(16 * MiB, {});
    let refused = 0;
    const take = () => new Share(budget).take(16 * MiB, { isMidRead }).catch(() => refused++);
    const takes = Array.from({ length: 300 }, take);
    await clock.tickAsync(0);
    assertEquals(300 - refused, waiters);
    await clock.tickAsync(5_000);
    await Promise.all(takes);
  }
});

Deno.test("a request that grows large leaves the small ones' pool", async () => {
  const budget = new Budget(limits);
  using share = new Share(budget);
  for (let i = 0; i < 20; i++) await share.take(100_000, {});
  assertEquals(budget.small.available, limits.memory / 8);
  assertEquals(budget.commonSize - budget.common.available, 2_000_000);
});

Deno.test("a burst that is larger than the budget waits, and is not refused", async () => {
  const body = new Uint8Array(600_000).fill(97);
  await using service = startService(({ url }) =>
    new Response(url.endsWith("chunked") ? ReadableStream.from([body]) : body, {
      headers: { "content-type": "text/plain" },
    })
  );
  const config = { upstreams: { up: service.url }, limits: { memory: "64 MiB" } };
  await using gateway = await startConfigured(config);
  const ask = () => gateway.ask("/gather?call=up/chunked&call=up/whole");
  const answers = await Promise.all(Array.from({ length: 60 }, ask));
  assertEquals(new Set(answers.map(({ status }) => status)), new Set([200]));
});

Deno.test("bytes that a request gives back are free for others at once", async () => {
  const budget = new Budget(limits);
  using share = new Share(budget);
  for (let i = 0; i < 4; i++) await share.take(2 * MiB, {});
  share.give(6 * MiB);
  assertEquals(budget.commonSize - budget.common.available, 2 * MiB);
});

Deno.test("large answers", async (t) => {
  const json = `[${'{"é":"\u{1F600}"},'.repeat(50_000)}0]`;
  const binary = Uint8Array.from({ length: 100_001 }, (_, i) => i);
  const replies = {
    json: () => new Response(json, { headers: { "content-type": "application/json" } }),
    text: () => new Response(json),
    binary: () => new Response(binary),
    huge: () => new Response(new Uint8Array(5 * MiB)),
    nul: () => new Response(new Uint8Array(4 * MiB)),
  };
  await using service = startService(({ url }) => replies[url.split("/").at(-1)]());
  const limits = {
    memory: "64 MiB",
    reply: "4 MiB",
    replies: "9 MiB",
    body: 100,
    sendTimeout: 1_500,
  };
  await using gateway = await startConfigured({ upstreams: { up: service.url }, limits });

  await t.step("they arrive whole, in each form", async () => {
    const path = "/gather?call=up/json&call=up/text&call=up/binary&limit=1";
    const expected = [JSON.parse(json), json, binary.toBase64()];
    assertEquals((await gateway.ask(path)).json.results.map(({ body }) => body), expected);
    const { text } = await gateway.ask(path, { headers: { accept: "text/event-stream" } });
    assertEquals(
      text.match(/(?<=^data: ).*/gm).slice(0, 3).map((it) => JSON.parse(it).body),
      expected,
    );
  });

  await t.step("a length that belongs to no body is not held against the call", async () => {
    const { json } = await gateway.post({ calls: [{ call: "up/huge", method: "HEAD" }] });
    assertEquals(json.results[0].ok, true);
    assertProblem(await gateway.ask("/gather?call=up/huge"), 502, /limit of 4 MiB/);
  });

  await t.step("only the calls that do not fit fail", async () => {
    const path = `/gather?policy=settled${"&call=up/nul".repeat(3)}`;
    const errors = (await gateway.ask(path)).json.results.flatMap(({ error }) => error ?? []);
    assertEquals(errors, ["The replies together are larger than the limit of 9 MiB"]);
    assertProblem(await gateway.post(" ".repeat(101)), 413, /100 bytes/);
  });

  await t.step("a client that does not read holds its share until it is cut off", async () => {
    using client = await connect(gateway.port, get("/gather?call=up/nul&call=up/nul"));
    await until(async () => await metric(gateway, "memory_bytes") >= 8 * MiB);
    await until(async () => await metric(gateway, "memory_bytes") === 0);
    assertMatch(gateway.output, /"status":200,"ms":\d+,"outcome":"timed_out"/);
    client.leave();
  });
});
