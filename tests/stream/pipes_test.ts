// A pipe that is stopping discards what its source's cancel rejects with.

import { scope, SpawnGroup, Stream, suppressedErrors } from "@corral/corral";
import { assert, assertEquals, assertStrictEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import { collectGarbage, fails, failsToStop, rejection, settle } from "../support/tasks.ts";

/** Gives 0, while the next item's callback waits, and then fails as it is cancelled. */
const rows = (error) => Stream.from([0, 1]).map((n, s) => n && failsToStop(error)(s), { limit: 2 });
const piped = (stream) => stream.pipeThrough(new TransformStream());

async function takeOne(stream) {
  for await (const _ of stream) break;
}

Deno.test("a failure behind a pipe that was left fails the scope", async () => {
  const error = new Error("rollback");
  const thrown = await rejection(scope((s) => takeOne(piped(rows(error).toReadableStream(s)))));
  assertStrictEquals(thrown, error);
});

Deno.test("with no scope, a failure behind a pipe that was left is logged once", async () => {
  using logged = stub(console, "error");
  const error = new Error("rollback");
  await takeOne(piped(rows(error).toReadableStream())).then(settle).then(settle);
  assertEquals(logged.calls.map(({ args }) => args.at(-1)), [error]);
});

Deno.test("a failure behind a pipe comes out of a timeout", async () => {
  const error = new Error("rollback");
  const drain = (s) => piped(rows(error).toReadableStream(s)).pipeTo(new WritableStream(), s);
  assertStrictEquals(await rejection(scope(drain, { timeout: 5 })), error);
});

Deno.test("a sink's failure leads, and keeps that of the stream behind it", async () => {
  const [error, full] = [new Error("rollback"), new Error("disk full")];
  const sink = new WritableStream({ write: fails(full) });
  const thrown = await rejection(scope((s) => rows(error).toReadableStream(s).pipeTo(sink)));
  assertEquals([thrown, suppressedErrors(thrown)], [full, [error]]);
});

Deno.test("a failure that a reader or a pipe has been given can be caught", async () => {
  const error = new Error("rollback");
  const uses = [
    (s) => takeOne(rows(error).toReadableStream(s)),
    (s) => {
      const reader = rows(error).toReadableStream(s).getReader();
      return reader.read().then(() => reader.cancel());
    },
    (s) => Stream.from([0]).map(fails(error)).toReadableStream(s).pipeTo(new WritableStream()),
  ];
  for (const use of uses) assertStrictEquals(await scope((s) => rejection(use(s))), error);
});

Deno.test("a scope waits for a stream that an inner scope has returned to it", async () => {
  const error = new Error("rollback");
  const thrown = await rejection(scope(async (outer) => {
    const open = (s) => rows(error).toReadableStream(s);
    const reader = (await scope((middle) => scope(open, middle), outer)).getReader();
    await reader.read();
    outer.cancel();
  }));
  assertStrictEquals(thrown, error);
});

Deno.test("a returned stream that is being read outlasts each scope that succeeds", async () => {
  const { hidden: [reader] } = await scope(async (outer) => {
    const stream = await scope((s) => Stream.from([1, 2]).toReadableStream(s), outer);
    const reader = stream.getReader();
    await reader.read();
    return { hidden: [reader] };
  });
  assertEquals((await reader.read()).value, 2);
  assert((await reader.read()).done);
});

Deno.test("a returned stream's failure goes to its reader, and fails no scope", async () => {
  const error = new Error("ahead");
  const ahead = Stream.from([0, 1]).map((n) => n && settle().then(fails(error)), { limit: 2 });
  const reader = await scope(async (outer) => {
    const reader = (await scope((s) => ahead.toReadableStream(s), outer)).getReader();
    await reader.read().then(settle).then(settle);
    return reader;
  });
  assertStrictEquals(await rejection(reader.read()), error);
});

Deno.test("a scope does not hold a returned stream that was abandoned", () =>
  scope(async (outer) => {
    const readOne = async (source) => {
      const stream = await scope((s) => Stream.from(source).toReadableStream(s), outer);
      await stream.getReader().read();
      return new WeakRef(source);
    };
    const source = await readOne([1, 2]);
    await collectGarbage();
    assertEquals(source.deref(), undefined);
  }));

Deno.test("a group's failure is not lost in a stream that ends while holding it", async () => {
  const error = new Error("job");
  const withGroup = (use) =>
    scope(async (s) => {
      await using group = SpawnGroup.from([() => 1, (s) => s.sleep(20).then(fails(error))], s);
      return await use(Stream.from(group), s);
    });
  const takeFirst = async (outcomes, s) => {
    for await (const _ of outcomes.chunks(9, { maxWait: 1 }).values(s)) return await s.sleep(40);
  };
  assertStrictEquals(await rejection(withGroup(takeFirst)), error);

  const rethrow = (it) => it.status === "fulfilled" || Promise.reject(it.reason);
  const caught = await withGroup((outcomes, s) => rejection(outcomes.filter(rethrow).toArray(s)));
  assertStrictEquals(caught, error);

  const fulfilled = (outcomes, s) => outcomes.filter((it) => it.status === "fulfilled").toArray(s);
  assertEquals((await withGroup(fulfilled)).length, 1);
});
