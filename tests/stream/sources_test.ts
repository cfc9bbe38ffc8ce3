import http from "node:http";
import { Readable } from "node:stream";
import { scope, Stream, suppressedErrors } from "@corral/corral";
import { assertEquals, assertMatch, assertStrictEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import { forever, orNothing, rejection, settle } from "../support/tasks.ts";
import { startUpstream } from "../support/upstream.ts";

/** Each is quiet, and calls `close` when it is closed. */
const SOURCES = {
  ReadableStream: (close) => new ReadableStream({ cancel: close }),
  "Node stream": (close) =>
    new Readable({ read() {}, destroy: (_, done) => close().then(done, done) }),
  iterator: (close) => ({
    [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}), return: close }),
  }),
};

const EXITS = {
  "while it is quiet": (source) => Stream.from(source).toArray({ timeout: 1 }),
  "while it is opened": (source) =>
    Stream.from((s) => forever(s).catch(settle).then(() => source)).toArray({ timeout: 1 }),
  "by take(0)": (source) => Stream.from(source).map(String).take(0).toArray(),
  "under an aborted signal": (source) =>
    Stream.from(source).toArray({ signal: AbortSignal.abort() }),
  "on the far side of a merge": (source) => Stream.from([]).merge(source).take(0).toArray(),
  "before its first read": (source) => Stream.from(source).toReadableStream().cancel(),
  "with a scope that never pulled": (source) =>
    scope((s) => (Stream.from(source).values(s), s.cancel())),
};

for (const [kind, sourceOf] of Object.entries(SOURCES)) {
  for (const [exit, leave] of Object.entries(EXITS)) {
    Deno.test(`a ${kind} is closed once ${exit}, and its failure in that comes out`, async () => {
      const error = new Error("closing");
      let closes = 0;
      const close = () => settle().then(() => (closes++, Promise.reject(error)));
      assertStrictEquals(await rejection(leave(sourceOf(close))), error);
      assertEquals(closes, 1);
    });
  }
}

Deno.test("a generator that takes a scope is waited for, however it waits", async () => {
  const error = new Error("closing");
  const spin = async (s) => {
    while (true) await s.yieldNow();
  };
  for (const wait of [(s) => s.spawn(forever), spin]) {
    const source = async function* (s) {
      await using _ = { [Symbol.asyncDispose]: () => settle().then(() => Promise.reject(error)) };
      yield await wait(s);
    };
    assertStrictEquals(await rejection(Stream.from(source).toArray({ timeout: 1 })), error);
  }
});

const failsWhenCancelled = (error) =>
  Stream.from([0, 1]).map((n, s) => n && forever(s).catch(() => Promise.reject(error)), {
    limit: 2,
  });

Deno.test("a loop whose body throws keeps the stream's failure too", async () => {
  const [body, stream] = [new Error("body"), new Error("stream")];
  const loop = (step) => async (s) => {
    for await (const _ of failsWhenCancelled(stream).values(s)) await step(s);
  };
  assertStrictEquals(await rejection(scope(loop(forever), { timeout: 5 })), stream);
  assertStrictEquals(await rejection(scope(loop(() => Promise.reject(body)))), body);
  assertEquals(suppressedErrors(body), [stream]);
});

Deno.test("a loop with no scope logs the failure that its body's hides", async () => {
  using log = stub(console, "error");
  const stream = new Error("stream");
  const loop = async () => {
    for await (const _ of failsWhenCancelled(stream)) throw "body";
  };
  assertEquals([await rejection(loop()), log.calls[0].args[1]], ["body", stream]);
});

const UNRELATED = {
  "an iterator": [(it, s) => it.values(s).next(), () => new ReadableStream()],
  "a reader": [(it, s) => it.toReadableStream(s).getReader().read(), () => new ReadableStream()],
  "a pipe": [
    (it, s) => (orNothing(it.toReadableStream(s).pipeTo(new WritableStream())), settle()),
    () => ({ response: Response.json(1) }),
  ],
};

for (const [name, [begin, result]] of Object.entries(UNRELATED)) {
  Deno.test(`returning a body keeps no unrelated stream running (${name})`, async () => {
    let running = 0;
    const work = (n, s) => n && (running++, forever(s).finally(() => running--));
    await scope((s) => begin(Stream.from([0, 1, 2]).map(work, { limit: 3 }), s).then(result));
    assertEquals(running, 0);
  });
}

Deno.test("an iterator that its scope has left behind names the fix", async () => {
  const rows = await scope(async (s) => {
    const rows = Stream.from([1, 2]).values(s);
    return await rows.next(), rows;
  });
  assertMatch((await rejection(rows.next())).message, /toReadableStream/);
});

Deno.test("a source whose closing waits for its own read does not hang the stream", async () => {
  const stalled = async function* () {
    yield await new Promise(() => {});
  };
  const sources = [
    Readable.from(stalled()),
    ReadableStream.from(stalled()),
    (_) => new ReadableStream().values(),
  ];
  const errors = await Promise.all(
    sources.map((it) => rejection(Stream.from(it).toArray({ timeout: 1 }))),
  );
  assertEquals(errors.map(({ name }) => name), new Array(3).fill("TimeoutError"));
});

Deno.test("leaving a node:http response closes its connection, and throws nothing", async () => {
  await using upstream = startUpstream();
  const response = await new Promise((resolve) => http.get(`${upstream.url}/endless`, resolve));
  assertEquals((await Stream.from(response).take(1).toArray()).length, 1);
  await upstream.sawClosed(1);
});

for (const operator of ["map", "filter", "filterMap", "flatMap"]) {
  Deno.test(`${operator} heeds a signal`, async () => {
    const controller = new AbortController();
    const result = rejection(
      Stream.from([1])[operator]((_, s) => forever(s), controller).toArray(),
    );
    controller.abort("left");
    assertEquals(await result, "left");
  });
}
