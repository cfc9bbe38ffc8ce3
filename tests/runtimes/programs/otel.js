import assert from "node:assert/strict";
import { scope } from "@corral/corral";
import { traceTasks } from "@corral/corral/otel";
import * as api from "@opentelemetry/api";
import * as sdk from "@opentelemetry/sdk-trace-base";

const exporter = new sdk.InMemorySpanExporter();
const spanProcessors = [new sdk.SimpleSpanProcessor(exporter)];
api.trace.setGlobalTracerProvider(new sdk.BasicTracerProvider({ spanProcessors }));
traceTasks(api.trace.getTracer("test"));

await scope((s) => s.spawn((task) => task.sleep(1), { name: "child" }), { name: "parent" });
const [child, parent] = exporter.getFinishedSpans();
assert.deepEqual([child.name, parent.name], ["child", "parent"]);
assert.equal(child.parentSpanContext.spanId, parent.spanContext().spanId);
