// Every library of clients.ts, cancelled in every phase of a call and in every way.

import { any, scope, tryJoinAll } from "@corral/corral";
import { assertEquals, assertInstanceOf, assertStrictEquals } from "@std/assert";
import { spy, stub } from "@std/testing/mock";
import { importDocs } from "../support/docs.ts";
import { startStallingUpstream } from "../support/stalling_upstream.ts";
import { forever, rejection, settle } from "../support/tasks.ts";
import { startUpstream, until } from "../support/upstream.ts";
import { LIBRARIES } from "./clients.ts";

const HOUR = 3_600_000;
const startOfJson = () => ({ body: "{" });

async function drain(iterator, onItem) {
  while (!(await iterator.next()).done) onItem();
}

const readStream = ({ open, iterate, read }, { signal }) =>
  Promise.resolve(open(signal)).then(iterate).then(read);

/** A signal holds its latest finished tasks strongly. These push the earlier ones out. */
function crowd(signal) {
  return tryJoinAll(Array(200).fill((own) => own.signal.throwIfAborted), { signal });
}

/** `reply` gives the upstream's answer, and `work` needs no more of its scope than the signal. */
const PHASES = {
  "before the reply": {
    work: ({ whole }, { signal }) => whole(signal),
  },
  "before its stream opens": {
    work: readStream,
  },
  "in mid-body": {
    reply: ({ start = startOfJson }) => start,
    work: ({ whole }, { signal }) => whole(signal),
  },
  "in mid-stream": {
    reply: ({ stream }) => stream,
    work: readStream,
  },
  "after its stream was handed out": {
    reply: ({ stream }) => stream,
    handsOut: true,
    work: async ({ open, iterate, read }, { signal }) => {
      const iterator = await any([forever, (own) => open(own.signal)], { signal }).then(iterate);
      await crowd(signal);
      await read(iterator);
    },
  },
};

/** Each starts `work`, and gives a function that cancels it and checks the outcome. */
const WAYS = {
  "a timeout is a TimeoutError"(work) {
    // The timer is fired by hand, so it cannot come before the phase however slow the machine is.
    using timers = spy(globalThis, "setTimeout");
    const result = rejection(scope(work, { timeout: HOUR }));
    const [fire] = timers.calls.find(({ args }) => args[1] === HOUR).args;
    return async () => {
      fire();
      assertInstanceOf(await result, DOMException);
      assertEquals((await result).name, "TimeoutError");
    };
  },
  "a cancelled child does not fail its owner"(work) {
    let child;
    const result = scope((s) => void (child = s.spawn(work))).catch((error) => error);
    return async () => {
      child.cancel();
      assertEquals([await result, child.state], [undefined, "cancelled"]);
    };
  },
  "a plain signal gives its reason"(work) {
    const controller = new AbortController();
    const result = rejection(scope(work, controller));
    return async () => {
      controller.abort(new Error("shutdown"));
      assertStrictEquals(await result, controller.signal.reason);
    };
  },
};

/** The library alone, with no scope. */
function control(work) {
  const controller = new AbortController();
  const result = work(controller).catch(() => {});
  return () => (controller.abort(), result);
}

/** Waits for `promise`, and turns a hang into a message. */
async function soon(promise, what) {
  let isSettled = false;
  promise.catch(() => {}).then(() => isSettled = true);
  await until(() => isSettled, what);
  await promise;
}

async function check(library, when, start) {
  const phase = PHASES[when];
  const logged = [];
  using _errors = stub(console, "error", (...args) => logged.push(args));
  using _warnings = stub(console, "warn", (...args) => logged.push(args));
  const reply = phase.reply?.(library);
  await using upstream = startStallingUpstream((it) => library.aside?.(it) ?? reply?.(it));
  await using stack = new AsyncDisposableStack();
  let hasBegun = reply === undefined;
  const onBody = () => hasBegun = true;
  const dropsResponse = library.dropsResponse?.includes(when);
  const hold = (response) => stack.adopt(response, () => {});
  const holding = dropsResponse ? (...args) => fetch(...args).then(hold) : undefined;
  const calls = await library.connect(upstream.url, { stack, onBody, fetch: holding });
  const { part = (value) => value, cancelsBy } = library;
  const iterate = (value) => part(value)[Symbol.asyncIterator]();
  const read = (iterator) => drain(iterator, onBody);

  const cancel = start((s) => phase.work({ ...calls, iterate, read }, s));
  await until(() => upstream.stalled === 1 && hasBegun, "the phase");
  await settle();
  if (phase.handsOut || dropsResponse && start === control) await collect();
  assertEquals(upstream.closed, 0);
  await soon(cancel(), "the end of the work");

  if (cancelsBy !== undefined) {
    await until(() => upstream.requests.some(({ body }) => body.includes(cancelsBy)), cancelsBy);
    assertEquals(upstream.closed, 0);
    await stack.disposeAsync();
  }
  await until(() => upstream.closed === 1, "the upstream to see its connection close");
  await settle();
  assertEquals([upstream.stalled, logged], [1, []]);
}

/** Two rounds, since each takes long with all these libraries on the heap. */
async function collect() {
  for (let round = 0; round < 2; round++) {
    globalThis.gc();
    await settle();
  }
}

for (const [name, library] of Object.entries(LIBRARIES)) {
  for (const [when, phase] of Object.entries(PHASES)) {
    Deno.test(`${name} stops ${when}`, async (t) => {
      for (const [outcome, start] of Object.entries(WAYS)) {
        await t.step(outcome, () => check(library, when, start));
      }
      if (!phase.handsOut) await t.step("with no scope", () => check(library, when, control));
    });
  }
}

/** Aborts a fetch of which only the body's reader is left. */
async function abortLoneReader(fetch, upstream) {
  const controller = new AbortController();
  const reader = await fetch(`${upstream.url}/endless`, controller)
    .then(({ body }) => body.getReader());
  await reader.read();
  await settle();
  await collect();
  controller.abort();
  return { reader, reason: controller.signal.reason };
}

// When this fails, Deno has mended it, and `dropsResponse` can go.
Deno.test("with no scope, fetch goes on after an abort once its Response is collected", async () => {
  await using upstream = startUpstream();
  const { reader } = await abortLoneReader(fetch, upstream);
  await upstream.send("4\r\nlate\r\n");
  assertEquals(new TextDecoder().decode((await reader.read()).value), "late");
  await reader.cancel();
  await upstream.sawClosed(1);
});

Deno.test("the fetch of docs/limits.md keeps a lone reader cancellable", async () => {
  const { keepingFetch } = await importDocs("docs/limits.md");
  await using upstream = startUpstream();
  const { reader, reason } = await abortLoneReader(keepingFetch, upstream);
  await upstream.sawClosed(1);
  assertEquals(await reader.closed.catch((error) => error), reason);
});
