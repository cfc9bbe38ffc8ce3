import { any, scope, SpawnGroup, tryJoinAll } from "@corral/corral";
import { assert, assertEquals, assertInstanceOf, assertStrictEquals } from "@std/assert";
import { fakeClock, forever, heapGrowth, rejection, settle } from "../support/tasks.ts";
import { startUpstream } from "../support/upstream.ts";

/** Each way in which work is given a scope. */
const STARTS = {
  scope: (work, options) => scope(work, options),
  spawn: (work, options) => scope((s) => s.spawn(work), options),
  join: (work, options) => any([work], options),
};

for (const [name, start] of Object.entries(STARTS)) {
  Deno.test(`a scope that is spread into options keeps its signal (${name})`, async () => {
    await using upstream = startUpstream();
    const controller = new AbortController();
    const post = (s) => fetch(`${upstream.url}/hang`, { ...s, method: "POST" });
    const result = rejection(start((s) => scope(post, { ...s, timeout: 60_000 }), controller));
    await upstream.received(1);
    controller.abort("left");
    assertEquals(await result, "left");
    await upstream.sawClosed(1);
  });

  Deno.test(`a scope's methods can be destructured (${name})`, async () => {
    const log = [];
    await start(async ({ spawn, trySpawn, defer, use, sleep, yieldNow, ready }) => {
      defer(() => log.push("deferred"));
      use({ [Symbol.dispose]: () => log.push("used") });
      await ready().then(yieldNow).then(() => sleep(0));
      log.push(await spawn(() => "spawned"), await trySpawn(() => "tried"));
    });
    assertEquals(log, ["spawned", "tried", "used", "deferred"]);
  });

  Deno.test(`a returned body is closed, though its signal is read late (${name})`, async () => {
    let own;
    await rejection(scope(async (s) => {
      await start((it) => (own = it, { body: new ReadableStream() }), s);
      const wait = rejection(forever(own));
      s.cancel("left");
      assertEquals(await wait, "left");
    }));
    assertEquals(own.signal.reason, "left");
  });

  Deno.test(`returning a value runs none of its getters (${name})`, async () => {
    let calls = 0;
    const getter = { enumerable: true, get: () => ++calls };
    for (
      const value of [Object.defineProperty({}, "a", getter), Object.defineProperty([], 0, getter)]
    ) {
      await scope(async (s) => void await start(({ signal }) => signal && value, s));
    }
    assertEquals(calls, 0);
  });
}

Deno.test("only the edges of a large result are looked at", async () => {
  let looks = 0;
  const rows = new Proxy(new Array(100_000).fill({}), {
    getOwnPropertyDescriptor: (...args) => (looks++, Reflect.getOwnPropertyDescriptor(...args)),
  });
  await scope(async (s) => void await s.spawn(() => rows));
  assert(looks > 0 && looks < 1_000, `${looks} looks`);
});

Deno.test("a join's tasks are cancelled in start order, whenever they first use a scope", async () => {
  const order = [];
  const work = (name, first) => async (s) => {
    await first;
    await forever(s).finally(() => order.push(name));
  };
  const stop = (s) => settle().then(settle).then(() => s.cancel());
  await rejection(tryJoinAll([work("a", settle()), work("b"), stop]));
  assertEquals(order, ["a", "b"]);
});

Deno.test("recursion of any depth ends, with its result or a RangeError", async () => {
  const walk = (s, n) => n && s.spawn((own) => walk(own, n - 1), { timeout: 60_000 });
  const joined = (s, n) => n && tryJoinAll([(own) => joined(own, n - 1)], s).then(([it]) => it);
  assertEquals([await scope((s) => walk(s, 20_000)), await scope((s) => joined(s, 20_000))], [
    0,
    0,
  ]);
  assertInstanceOf(await rejection(scope((s) => joined(s, Infinity))), RangeError);
});

Deno.test("timeLeft follows a task to its new owner", async () => {
  using _clock = fakeClock();
  await scope(async (s) => {
    await using group = new SpawnGroup({ signal: s.signal, timeout: 10 });
    let inner;
    const task = group.spawn((own) => scope((it) => forever(inner = it), { ...own, timeout: 50 }));
    assertEquals(inner.timeLeft, 10);
    group.detachAll(s);
    assertEquals(inner.timeLeft, 30);
    task.cancel();
  }, { timeout: 30 });
});

Deno.test("a long-lived scope keeps nothing of groups that nobody can reach", () =>
  scope(async (s) => {
    const kept = new SpawnGroup(s);
    const growth = await heapGrowth(async () => {
      for (let i = 0; i < 20_000; i++) await SpawnGroup.from([() => i], s).joinAll();
    });
    assert(growth < 20_000 * 100, `${growth} bytes`);
    s.cancel("left");
    assertStrictEquals(kept.signal.reason, "left");
  }).catch((error) => assertEquals(error, "left")));
