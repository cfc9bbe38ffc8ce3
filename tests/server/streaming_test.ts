import { assertEquals, assertMatch } from "@std/assert";
import { ServerSentEventParseStream } from "@std/http/server-sent-event-parse-stream";
import { assertProblem, startGateway } from "../support/gateway.ts";
import { connect, postShapes } from "../support/http.ts";
import { startUpstream } from "../support/upstream.ts";

const accept = "application/x-ndjson";
const FAILS = "delay/0/no?status=503";

/** A result as its index and how it ended, and the last record as its status. */
const brief = ({ done, status, index, ok, timedOut }) =>
  done ? status : `${index} ${ok ? "ok" : timedOut ? "timed out" : "failed"}`;

Deno.test("streamed results", async (t) => {
  await using upstream = startUpstream();
  await using gateway = await startGateway(`--upstream=up=${upstream.url}`);

  await t.step("a result is sent while others run, and leaving closes those", async () => {
    const calls = ["up/hang", "delay/0/early"];
    const writes = postShapes(JSON.stringify({ calls }), "/gather").large;
    const request = writes[0].replace("host", `accept: ${accept}\r\nhost`);
    using client = await connect(gateway.port, request);
    assertMatch(await client.readUntil("early"), /content-type: application\/x-ndjson/);
    await upstream.received(1);
    client.leave();
    await upstream.sawClosed(1);
  });

  for (
    const [plan, expected] of [
      [{ calls: ["delay/100/a", "delay/0/b"] }, ["1 ok", "0 ok", 200]],
      [{ calls: ["delay/100/a", "delay/0/b"], limit: 1 }, ["0 ok", "1 ok", 200]],
      [{ calls: ["up/hang", FAILS] }, ["1 failed", 502]],
      [{ calls: ["up/hang"], timeout: 10 }, [504]],
      [{ calls: ["up/hang", FAILS], policy: "settled", timeout: 300 }, [
        "1 failed",
        "0 timed out",
        200,
      ]],
      [{ calls: ["up/hang", FAILS, "delay/100/c"], policy: "any" }, ["1 failed", "2 ok", 200]],
      [{ calls: [FAILS], policy: "any" }, ["0 failed", 502]],
      [{ calls: ["delay/50/a", "delay/0/b"], policy: "any", stagger: 20_000 }, ["0 ok", 200]],
      [{ calls: ["up/hang", FAILS], policy: "race" }, ["1 failed", 502]],
      [{ calls: ["up/hang"], policy: "race", timeout: 10 }, [504]],
    ]
  ) {
    await t.step(`NDJSON for ${JSON.stringify(plan)}`, async () => {
      const { text } = await gateway.post(plan, { accept });
      assertEquals(text.trimEnd().split("\n").map((line) => brief(JSON.parse(line))), expected);
    });
  }

  await t.step("events carry the same records, and Accept is negotiated", async () => {
    const headers = { accept: `${accept};q=0.5, text/event-stream; charset=utf-8` };
    const { body } = await fetch(`${gateway.url}/gather?call=delay/0/a%250Ab`, { headers });
    const events = await Array.fromAsync(body.pipeThrough(new ServerSentEventParseStream()));
    assertEquals(events.map(({ event }) => event), ["result", "done"]);
    assertEquals(JSON.parse(events[0].data).body, "a\nb");
    assertEquals(JSON.parse(events[1].data), { done: true, ok: true, status: 200 });
    assertProblem(await gateway.ask("/gather", { headers }), 400, /no calls/);
  });
});
