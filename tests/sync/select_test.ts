import { Channel, ChannelClosedError, scope, select, SpawnGroup } from "@corral/corral";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  atEveryOffset,
  forever,
  heapGrowth,
  orNothing,
  rejection,
  settle,
} from "../support/tasks.ts";

function filled(...values) {
  const channel = new Channel(Infinity);
  for (const value of values) channel.trySend(value);
  return channel;
}

Deno.test("select commits to one branch, and the others neither receive nor send", async () => {
  const [a, b, out] = [filled(), filled(), new Channel()];
  const selected = select({ a, b, sent: select.send(out, "x"), late: select.after(60_000) });
  a.trySend(1);
  b.trySend(2);
  assertEquals(await selected, { key: "a", value: 1 });
  assertEquals([b.size, out.tryReceive()], [1, undefined]);
});

Deno.test("select waits on a send, a group, a task, a promise and a timer", async () => {
  const [never, out] = [new Channel(), new Channel()];
  const sending = select({ own: out, sent: select.send(out, "x") });
  assertEquals(await select({ out }), { key: "out", value: "x" });
  assertEquals((await sending).key, "sent");
  assertEquals((await select({ never, group: SpawnGroup.from([() => 1]) })).value.value, 1);
  assertEquals((await scope((s) => select({ never, task: s.spawn(() => 2) }))).value, 2);
  assertEquals((await select({ never, promise: settle().then(() => 3), off: undefined })).value, 3);
  assertEquals((await select({ never, a: select.after(60_000), b: select.after(1) })).key, "b");
});

Deno.test("select is fair to sources that are always ready", async () => {
  const many = () => filled(...Array(3000).keys());
  const [a, b, counts] = [many(), many(), { a: 0, b: 0, c: 0 }];
  for (let i = 0; i < 3000; i++) counts[(await select({ a, b, c: Promise.resolve() })).key]++;
  assert(Object.values(counts).every((count) => count > 850), JSON.stringify(counts));
});

Deno.test("the idle branch is taken only if nothing is ready, and starves no timer", async () => {
  const { idle } = select;
  assertEquals((await select({ a: filled(1), idle })).key, "a");
  assertEquals((await select({ a: Promise.resolve(), idle })).key, "a");
  const channel = filled();
  let idles = 0;
  while ((await select({ channel, idle })).key === "idle") {
    if (idles++ === 0) setTimeout(() => channel.trySend(1), 2);
  }
  assert(idles > 0);
});

Deno.test("ended sources are passed over, until all have ended", async () => {
  const [a, b, group] = [filled(1), filled(), new SpawnGroup()];
  const next = () => select({ a, b, group, tick: select.after(60_000), done: select.ended });
  a.close();
  assertEquals((await next()).key, "a");
  const waiting = next();
  b.close();
  assertEquals([(await waiting).key, (await next()).key], ["done", "done"]);
});

Deno.test("with nothing left to wait for, select rejects rather than hangs", async () => {
  const channel = filled();
  const waiting = select({ channel });
  channel.close();
  for (const call of [waiting, select({ channel }), select({})]) {
    await assertRejects(() => call, RangeError, "select.ended");
  }
});

Deno.test("select rejects with the failure of the source that it chose", async () => {
  const [error, broken] = [new Error("source"), filled()];
  const waiting = select({ broken });
  broken.close(error);
  const rejected = Promise.reject(error);
  const calls = [waiting, select({ broken }), select({ rejected })];
  calls.push(select({ late: settle().then(() => rejected) }));
  assertEquals(await Promise.all(calls.map(rejection)), Array(4).fill(error));
  await assertRejects(() => select({ sent: select.send(broken, 1) }), ChannelClosedError);
});

Deno.test("a task's failure is not taken for seen because select lost it", async () => {
  const [error, group] = [new Error("lost"), new SpawnGroup()];
  const task = group.spawn(() => settle().then(() => Promise.reject(error)));
  await select({ task, ready: filled(1) });
  assertEquals(await rejection(group[Symbol.asyncDispose]()), error);
});

Deno.test("a select that is cancelled as its value arrives loses nothing", async () => {
  for (const promise of [() => undefined, () => new Promise(() => {})]) {
    await atEveryOffset(() => {
      const [channel, controller] = [filled(), new AbortController()];
      const selected = orNothing(select({ channel, never: promise() }, controller));
      return {
        cancel: () => controller.abort(),
        deliver: () => channel.trySend("a"),
        check: async () => assertEquals([await selected, channel.size].filter(Boolean).length, 1),
      };
    });
  }
});

Deno.test("a select loop with sources that never fire has flat memory", () =>
  scope(async (s) => {
    const [busy, quiet, promise] = [new Channel(), new Channel(), new Promise(() => {})];
    const task = s.spawn(forever, { background: true });
    const loop = async () => {
      for (let i = 0; i < 100_000; i++) {
        const selected = select({ busy, quiet, promise, task }, s);
        await busy.send(i);
        await selected;
      }
    };
    assert(await heapGrowth(loop) < 1_000_000);
  }));

Deno.test("a bad branch throws at once, by its name", () => {
  assertThrows(() => select({ job: () => 1 }), TypeError, '"job"');
  assertThrows(() => select([filled()]), TypeError, "record");
  assertThrows(() => select.after(-1), RangeError, '"ms"');
  assertThrows(() => select.send([], 1), TypeError, '"channel"');
});

Deno.test("a task's failure that select has given is not thrown again", async () => {
  await using group = new SpawnGroup();
  assertEquals(
    await rejection(select({ task: group.spawn(() => Promise.reject("once")) })),
    "once",
  );
});

Deno.test("an endless timer waits for the signal", async () => {
  const waits = (s) => select({ never: select.after(Infinity) }, s);
  assertEquals((await rejection(scope(waits, { timeout: 1 }))).name, "TimeoutError");
});
