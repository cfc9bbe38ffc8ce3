import {
  any,
  joinAll,
  race,
  scope,
  SingleFlight,
  SpawnGroup,
  Stream,
  tryJoinAll,
} from "@corral/corral";
import { scoped } from "@corral/corral/hono";
import { traceTasks } from "@corral/corral/otel";
import { context, SpanStatusCode } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import { Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import { fails, forever, rejection } from "../support/tasks.ts";

/** The spans of `program`, each as its path of names, its error and its cancellation. */
async function trace(program, { hasContexts = true } = {}) {
  if (hasContexts) context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const exporter = new InMemorySpanExporter();
  const provider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  const tracer = provider.getTracer("test");
  try {
    using tracing = traceTasks(tracer);
    await program(tracer, tracing);
  } finally {
    context.disable();
  }
  await provider.forceFlush();
  const spans = exporter.getFinishedSpans();
  const pathOf = ({ name, parentSpanContext }) => {
    const parent = spans.find((it) => it.spanContext().spanId === parentSpanContext?.spanId);
    return parent === undefined ? name : `${pathOf(parent)}/${name}`;
  };
  const lines = spans.map((span) => {
    const error = span.status.code === SpanStatusCode.ERROR && `error: ${span.status.message}`;
    return [pathOf(span), error, span.attributes["corral.cancelled"]].filter(Boolean).join(" | ");
  });
  return { spans, lines: lines.sort() };
}

const own = (tracer, name) => () => tracer.startSpan(name).end();

Deno.test("named scopes, tasks, joins and members nest, and are active inside", async () => {
  const { lines } = await trace((tracer) =>
    scope(async (s) => {
      s.spawn((task) => task.sleep(1).then(own(tracer, "a")), { name: "task" });
      s.spawn(own(tracer, "b"));
      s.defer(own(tracer, "c"));
      await tryJoinAll({ user: own(tracer, "d") }, { signal: s.signal, name: "record" });
      await tryJoinAll([() => 1, own(tracer, "e")], { signal: s.signal, name: "list", limit: 1 });
      await Stream.from([1]).map(own(tracer, "f")).toArray({ signal: s.signal, name: "items" });
      await Stream.from([1]).map(own(tracer, "g")).toArray({ signal: s.signal });
    }, { name: "root" })
  );
  const paths = "b c g items items/f list list/e record record/user record/user/d task task/a";
  assertEquals(lines, ["root", ...paths.split(" ").map((it) => `root/${it}`)]);
});

Deno.test("a group is the parent of its tasks, and a span of the user's stays one", async () => {
  const { lines } = await trace((tracer) =>
    scope(async (s) => {
      await using group = new SpawnGroup({ signal: s.signal, name: "group" });
      await group.spawn(own(tracer, "a"));
      await group.spawn(() => 1, { name: "member" });
      await tracer.startActiveSpan("own", async (span) => {
        await s.spawn(() => 1, { name: "inner" });
        span.end();
      });
    }, { name: "root" })
  );
  const paths = ["group", "group/a", "group/member", "own", "own/inner"];
  assertEquals(lines, ["root", ...paths.map((it) => `root/${it}`)]);
});

Deno.test("a stream's callbacks stay under it, whoever pulls", async () => {
  const { lines } = await trace(async (tracer) => {
    const items = Stream.from([1, 2, 3]).map(own(tracer, "item")).values({ name: "items" });
    await items.next();
    await scope(() => Array.fromAsync(items), { name: "reader" });
  });
  assertEquals(lines, ["items", "items/item", "items/item", "items/item", "reader"]);
});

Deno.test("without a context manager, spans nest by the task tree", async () => {
  const { lines } = await trace(
    () => scope((s) => tryJoinAll([(t) => tryJoinAll({ a: () => 1 }, t)], s), { name: "root" }),
    { hasContexts: false },
  );
  assertEquals(lines, ["root", "root/a"]);
});

Deno.test("a failure is an error, and those it cancels name it and are none", async () => {
  const works = { slow: forever, bad: fails(new Error("down")) };
  const { lines, spans } = await trace(() => rejection(tryJoinAll(works, { name: "all" })));
  assertEquals(lines, [
    "all | error: down",
    "all/bad | error: down",
    "all/slow | The task was cancelled after a failure: down",
  ]);
  assertEquals(spans.find(({ name }) => name === "bad").events[0].name, "exception");
});

Deno.test("a span ends as the caller sees its call end", async () => {
  const { lines } = await trace(async () => {
    const loser = (s) => s.spawn(forever, { name: "loser" });
    await race([loser, (s) => s.sleep(1)], { name: "race" });
    await rejection(any([fails("no")], { name: "any" }));
    await joinAll({ late: forever }, { name: "settled", timeout: 1 });
    await rejection(scope(forever, { name: "timeout", timeout: 1 }));
    await rejection(scope((s) => s.cancel(Object.create(null)), { name: "odd" }));
  });
  assertEquals(lines, [
    "any | error: Every work failed",
    "odd | a value that cannot be shown",
    "race",
    "race/loser | The task was cancelled because another has won",
    "settled | Timed out after 1 ms",
    "settled/late | Timed out after 1 ms",
    "timeout | error: Timed out after 1 ms | Timed out after 1 ms",
  ]);
});

Deno.test("a request is a span, and so is each shared load", async () => {
  await using users = new SingleFlight(() => 1, { name: "users" });
  const app = new Hono().use(scoped()).onError((error, c) => c.text("", error.status ?? 500))
    .get("/ok", async (c) => c.json(await users.get(1)))
    .get("/gone", fails(new HTTPException(404)))
    .get("/bad", fails(new Error("bug")));
  const { lines } = await trace(async () => {
    for (const path of ["/ok", "/bad", "/gone"]) await (await app.request(path)).text();
  });
  assertEquals(lines, ["GET /bad | error: bug", "GET /gone", "GET /ok", "GET /ok/users"]);
});

Deno.test("the wait for a slot is recorded, also for a task that never got one", async () => {
  const nap = (s) => s.sleep(20);
  const { spans } = await trace(async () => {
    await tryJoinAll({ first: nap, second: () => 1 }, { limit: 1 });
    await scope(async (s) => {
      const holder = s.spawn(nap, { name: "holder" });
      s.spawn(forever, { name: "next" });
      s.spawn(forever, { name: "never" });
      await holder;
      await s.sleep(1);
      s.cancel();
    }, { limit: 1 }).catch(() => {});
  });
  const queued = spans.filter(({ attributes }) => attributes["corral.queued_ms"] >= 15);
  assertEquals(queued.map(({ name }) => name).sort(), ["never", "next", "second"]);
});

Deno.test("disposal starts no more spans, and lets the open ones end", async () => {
  const { lines } = await trace((_, tracing) =>
    scope((s) => {
      tracing[Symbol.dispose]();
      s.spawn(() => 1, { name: "after" });
    }, { name: "before" })
  );
  assertEquals(lines, ["before"]);
});

Deno.test("a tracer that throws is reported and harms no task", async () => {
  using logged = stub(console, "error");
  using _ = traceTasks({ startSpan: () => assert(false) });
  assertEquals(await tryJoinAll({ a: () => 1 }), { a: 1 });
  assertEquals(logged.calls.length, 1);
  assertThrows(() => traceTasks("app"), TypeError, "getTracer");
});
