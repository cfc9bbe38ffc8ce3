import { assertEquals, assertMatch, assertNotMatch, assertStringIncludes } from "@std/assert";
import { assertProblem, startGateway } from "../support/gateway.ts";
import { connect, get } from "../support/http.ts";
import { startUpstream } from "../support/upstream.ts";

const HANGS = get("/gather?call=up/hang");
const streamed = (request) => request.replace("host", "accept: application/x-ndjson\r\nhost");
const endings = (lines) => lines.map(({ status, outcome }) => `${status} ${outcome}`);

Deno.test("each request has one log line and one count, by how it ended", async () => {
  await using upstream = startUpstream();
  await using gateway = await startGateway(`--upstream=up=${upstream.url}`);
  let count = 0;
  for (const as of [(request) => request, streamed]) {
    for (const query of ["delay/0/secret", "delay/0/a?status=500", "delay/9999/a&timeout=50"]) {
      using _client = await connect(gateway.port, as(get(`/gather?call=${query}`)));
      await gateway.logged("/gather", ++count);
    }
    const expected = upstream.requests + 1;
    using client = await connect(gateway.port, as(HANGS));
    await upstream.received(expected);
    assertMatch((await gateway.ask("/metrics")).text, /^corral_live_tasks [1-9]/m);
    client.leave();
    await gateway.logged("/gather", ++count);
  }
  assertEquals(endings(await gateway.logged("/gather", 8)), [
    ...["200 completed", "502 failed", "504 timed_out", "499 disconnected"],
    ...["200 completed", "200 failed", "200 timed_out", "200 disconnected"],
  ]);
  assertNotMatch(gateway.output, /secret/);

  await gateway.ask("/a%0A%22b");
  await gateway.logged('/a\n"b', 1);
  const { text, type } = await gateway.ask("/metrics");
  assertMatch(type, /^text\/plain; version=0.0.4/);
  for (
    const sample of [
      'requests_total{outcome="completed"} 4',
      'requests_total{outcome="failed"} 3',
      'requests_total{outcome="disconnected"} 2',
      'requests_total{outcome="timed_out"} 2',
      "upstream_calls_cancelled_total 4",
      "live_tasks 0",
      'request_duration_seconds_bucket{le="+Inf"} 11',
      "request_duration_seconds_count 11",
    ]
  ) assertStringIncludes(text, `\ncorral_${sample}\n`);
});

Deno.test("a request past --max-requests is shed, logged and counted", async () => {
  await using upstream = startUpstream();
  await using gateway = await startGateway(`--upstream=up=${upstream.url}`, "--max-requests=1");
  using client = await connect(gateway.port, HANGS);
  await upstream.received(1);
  assertProblem(await gateway.ask("/healthz"), 503, /too many/);
  client.leave();
  await gateway.logged("/gather", 1);
  assertEquals(endings(await gateway.logged("/healthz", 1)), ["503 shed"]);
  assertStringIncludes((await gateway.ask("/metrics")).text, '{outcome="shed"} 1\n');
});

Deno.test("the task tree is off unless --inspect is given", async () => {
  await using gateway = await startGateway();
  assertProblem(await gateway.ask("/tasks"), 404, /--inspect/);
});

for (const signal of ["SIGTERM", "SIGINT"]) {
  Deno.test(`${signal} drains, and counts once if it is delivered twice`, async () => {
    await using upstream = startUpstream();
    await using gateway = await startGateway(`--upstream=up=${upstream.url}`, "--grace=60000");
    const answer = gateway.post({ calls: ["up/hang", "delay/0/b"], limit: 1 });
    await upstream.received(1);
    gateway.kill(signal);
    await gateway.printed(/Draining/);
    gateway.kill(signal);
    await upstream.send("HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\na");
    assertEquals((await answer).json.results.map(({ body }) => body), ["a", "b"]);
    assertEquals(await gateway.exited, 0);
  });
}

Deno.test("a later second signal forces the exit", async () => {
  await using upstream = startUpstream();
  await using gateway = await startGateway(`--upstream=up=${upstream.url}`, "--grace=60000");
  using _client = await connect(gateway.port, HANGS);
  await upstream.received(1);
  const signals = setInterval(
    () => gateway.output.includes("Exiting") || gateway.kill("SIGTERM"),
    200,
  );
  assertEquals(await gateway.exited.finally(() => clearInterval(signals)), 1);
});

Deno.test("what outlasts the grace period gets 503, and is logged as failed", async () => {
  await using upstream = startUpstream();
  await using gateway = await startGateway(`--upstream=up=${upstream.url}`);
  using _stream = await connect(gateway.port, streamed(HANGS));
  const answer = gateway.ask("/gather?call=up/hang");
  await upstream.received(2);
  gateway.kill("SIGTERM");
  assertProblem(await answer, 503, /shutting down/);
  assertEquals(await gateway.exited, 0);
  assertEquals(endings(await gateway.logged("/gather", 2)).sort(), ["200 failed", "503 failed"]);
});
