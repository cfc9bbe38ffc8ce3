import { assertEquals } from "@std/assert";
import { startGatewayWith, startService } from "../support/gateway.ts";
import { connect, get } from "../support/http.ts";
import { startUpstream, until } from "../support/upstream.ts";

Deno.test("Deno's own OpenTelemetry shows which calls a disconnect has cut, and why", async () => {
  const spans = [];
  await using collector = startService(async (request) => {
    const { resourceSpans = [] } = await request.json();
    spans.push(...resourceSpans.flatMap((it) => it.scopeSpans).flatMap((it) => it.spans));
    return Response.json({});
  });
  await using upstream = startUpstream();
  const env = {
    OTEL_DENO: "true",
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
    OTEL_BSP_SCHEDULE_DELAY: "10",
  };
  await using gateway = await startGatewayWith({ env }, `--upstream=up=${upstream.url}`);
  const named = (name) => spans.find((span) => span.name === name);
  {
    using _ = await connect(gateway.port, get("/gather?call=up/ok&call=up/hang%3Fkey=secret"));
    await upstream.received(2);
    await until(() => named("up/ok"));
  }
  await until(() => named("GET /gather"));

  const seen = ["GET /gather", "all", "up/ok", "up/hang"].map(named).map((span) => [
    spans.find(({ spanId }) => spanId === span.parentSpanId)?.name ?? "GET",
    span.attributes.find(({ key }) => key === "corral.cancelled")?.value.stringValue,
    span.status.code,
  ]);
  const left = "The client has left";
  assertEquals(seen, [
    ["GET", left, 0],
    ["GET /gather", left, 0],
    ["all", undefined, 0],
    ["all", left, 0],
  ]);
  const fetches = spans.filter(({ parentSpanId }) => parentSpanId === named("up/ok").spanId);
  assertEquals(fetches.map(({ name }) => name), ["GET"]);
});
