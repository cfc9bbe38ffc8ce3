import { assert, assertEquals } from "@std/assert";
import { assertProblem, startGateway, withoutTimes } from "../support/gateway.ts";
import { startUpstream } from "../support/upstream.ts";

const ok = (index, body) => ({ index, ok: true, status: 200, body });
const failed = (index, body) => ({
  index,
  ok: false,
  status: 503,
  error: "The upstream answered 503",
  body,
});
const timedOut = (index) => ({ index, ok: false, error: "Timed out", timedOut: true });
const FAILS = "delay/0/no?status=503";

Deno.test("the policies", async (t) => {
  await using upstream = startUpstream();
  await using gateway = await startGateway(`--upstream=up=${upstream.url}`);
  const results = async (body, headers) => {
    const answer = await gateway.post(body, headers);
    assertEquals([answer.status, answer.type], [200, "application/json"], answer.text);
    return withoutTimes(answer.json.results);
  };

  await t.step("all gives every result in input order, by GET and by POST", async () => {
    const { json } = await gateway.ask("/gather?call=delay/30/a&call=delay/0/b");
    assertEquals(withoutTimes(json.results), [ok(0, "a"), ok(1, "b")]);
    assert(json.results[0].ms >= 29);
    assertEquals(await results({ calls: ["delay/30/a", "delay/0/b"] }), [ok(0, "a"), ok(1, "b")]);
  });

  await t.step("all answers 502 at a failure, and closes the other calls", async () => {
    const answer = await gateway.post({ calls: ["up/hang", "delay/200/no?status=503"] });
    assertProblem(answer, 502, /Call 1, "delay\/200\/no\?status=503", failed: .* 503/);
    assertEquals(withoutTimes(answer.json.results), [failed(1, "no")]);
    await upstream.sawClosed(1);
  });

  await t.step("settled reports failures and timeouts in place", async () => {
    assertEquals(
      await results({ calls: [FAILS, "up/hang", "delay/0/c"], policy: "settled", timeout: 300 }),
      [failed(0, "no"), timedOut(1), ok(2, "c")],
    );
  });

  await t.step("settled gives partial results at the request's own deadline", async () => {
    const body = { calls: ["delay/0/a", "up/hang", "delay/0/c"], policy: "settled", limit: 1 };
    assertEquals(
      await results(body, { "x-request-timeout-ms": "300" }),
      [ok(0, "a"), timedOut(1), timedOut(2)],
    );
  });

  await t.step("any gives the first success, or 502 with every failure", async () => {
    const calls = [FAILS, "up/hang", "delay/20/c"];
    assertEquals(await results({ calls, policy: "any" }), [ok(2, "c")]);
    const answer = await gateway.post({ calls: [FAILS, FAILS], policy: "any" });
    assertProblem(answer, 502, /Every call failed/);
    assertEquals(withoutTimes(answer.json.results), [failed(0, "no"), failed(1, "no")]);
  });

  await t.step("race gives the first to end, even a failure", async () => {
    assertEquals(await results({ calls: ["up/hang", "delay/0/b"], policy: "race" }), [ok(1, "b")]);
    assertProblem(await gateway.post({ calls: ["up/hang", FAILS], policy: "race" }), 502, /503/);
  });

  await t.step("stagger holds back later calls", async () => {
    const body = { calls: ["delay/50/a", "delay/0/b"], policy: "race", stagger: 20_000 };
    assertEquals(await results(body), [ok(0, "a")]);
  });

  await t.step("all, any and race answer 504 at the deadline", async () => {
    for (const policy of ["all", "any", "race"]) {
      const answer = await gateway.ask(`/gather?call=up/hang&policy=${policy}&timeout=20`);
      assertProblem(answer, 504, /Timed out after 20 ms/);
    }
  });

  await t.step("delay keeps to the deadline, and its errors are problems", async () => {
    const headers = { "x-request-timeout-ms": "10" };
    assertProblem(await gateway.ask("/delay/60000/a", { headers }), 504, /deadline/);
    assertProblem(await gateway.ask("/delay/soon/a"), 400, /"soon" as "ms"/);
    assertProblem(await gateway.ask("/delay/1/a?status=99"), 400, /"99" as "status"/);
    const { status, type, text } = await gateway.ask("/delay/1/%3Cb%3E?status=503");
    assertEquals([status, type, text], [503, "text/plain; charset=utf-8", "<b>"]);
  });
});
