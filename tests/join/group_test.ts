import { scope, ScopeClosedError, SpawnGroup, taskTree } from "@corral/corral";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  atEveryOffset,
  fails,
  fakeClock,
  forever,
  isPending,
  orNothing,
  rejection,
  settle,
} from "../support/tasks.ts";
import { startUpstream } from "../support/upstream.ts";

const after = (ms, value = ms) => (s) => s.sleep(ms).then(() => value);
const valuesOf = (outcomes) => outcomes.map(({ value }) => value);

Deno.test("iteration, take and values go by completion, and the joins by spawn order", async () => {
  using clock = fakeClock();
  const group = () => SpawnGroup.from([after(30), after(10), after(20)]);
  const results = Promise.all([
    Array.fromAsync(group()).then(valuesOf),
    Array.fromAsync(group().values()),
    group().take(2).then(valuesOf),
    group().take(9).then(valuesOf),
    group().joinAll().then(valuesOf),
    group().tryJoinAll(),
  ]);
  await clock.runAllAsync();
  const [soonest, spawned] = [[10, 20, 30], [30, 10, 20]];
  assertEquals(await results, [soonest, soonest, [10, 20], soonest, spawned, spawned]);
});

Deno.test("a group keeps each outcome until it is joined", async () => {
  await using group = new SpawnGroup();
  assertEquals(await group.joinNext(), undefined);
  const { id } = group.spawn(() => "a");
  assertEquals([group.size, group.tryJoinNext()], [1, undefined]);
  await settle();
  assertEquals([group.size, group.tryJoinNext()], [1, { status: "fulfilled", id, value: "a" }]);
  assertEquals(group.size, 0);
});

Deno.test("two consumers each get their own outcomes, and both see the end", async () => {
  await using group = SpawnGroup.from(Array.from({ length: 101 }, (_, i) => () => i), { limit: 3 });
  const [a, b] = await Promise.all([Array.fromAsync(group), Array.fromAsync(group)]);
  assert(a.length > 0 && b.length > 0);
  assertEquals(new Set(valuesOf([...a, ...b])).size, 101);
  assertEquals(a.length + b.length, 101);
});

Deno.test("a joinNext that is cancelled as its outcome arrives loses nothing", () =>
  atEveryOffset(() => {
    const [controller, gate] = [new AbortController(), Promise.withResolvers()];
    const group = SpawnGroup.from([() => gate.promise]);
    const joined = orNothing(group.joinNext(controller));
    return {
      cancel: () => controller.abort(),
      deliver: () => gate.resolve("a"),
      check: async () =>
        assertEquals(valuesOf([await joined, group.tryJoinNext()].filter(Boolean)), ["a"]),
    };
  }));

Deno.test("tasks spawn into their own full group without deadlock", async () => {
  await using group = new SpawnGroup({ limit: 1 });
  const branch = (depth) => () => {
    if (depth < 6) [1, 2].forEach(() => group.spawn(branch(depth + 1)));
  };
  group.spawn(branch(0));
  assertEquals((await group.joinAll()).length, 127);
});

Deno.test("a full group queues by priority, refuses trySpawn and holds ready", async () => {
  await using group = new SpawnGroup({ limit: 1 });
  const first = group.spawn(forever);
  for (const priority of [0, 2, 1]) group.spawn(() => priority, { priority });
  assertEquals(group.trySpawn(() => 9), undefined);
  const ready = group.ready();
  assert(await isPending(ready));
  first.cancel();
  assertEquals(await Array.fromAsync(group.values()), [2, 1, 0]);
  await ready;
});

Deno.test("cancelAll spares shielded tasks and leaves the group usable", async () => {
  await using group = new SpawnGroup({ limit: 2 });
  group.spawn(after(1, "shielded"), { shield: true });
  group.spawn(forever);
  group.spawn(() => "queued");
  group.cancelAll("stop");
  group.spawn(() => "later");
  const outcomes = await group.joinAll();
  assertEquals(outcomes.map((it) => it.value ?? it.reason), ["shielded", "stop", "stop", "later"]);
  assertEquals([outcomes[1].cancelled, group.signal.aborted], [true, false]);
});

Deno.test("shutdown waits, starts nothing meanwhile, and discards every outcome", async () => {
  const log = [];
  await using group = new SpawnGroup({ onDiscard: (value) => log.push(value) });
  group.spawn(() => "unjoined");
  group.spawn((s) =>
    forever(s).finally(async () => {
      await settle();
      group.spawn(() => log.push("respawned"));
      log.push("unwound");
      throw new Error("while unwinding");
    })
  );
  await settle();
  await group.shutdown();
  assertEquals([log, group.size], [["unjoined", "unwound"], 0]);
});

Deno.test("disposal cancels and waits, and the group then takes no task", async () => {
  const group = new SpawnGroup();
  const task = group.spawn((s) => forever(s).finally(settle));
  await group[Symbol.asyncDispose]();
  assertEquals([task.state, group.size], ["cancelled", 0]);
  assertThrows(() => group.spawn(forever), ScopeClosedError);
});

Deno.test("a scope disposes its groups once its body and tasks have ended", async () => {
  let task;
  await scope((s) => {
    task = new SpawnGroup({ signal: s.signal, name: "crew" }).spawn(forever);
    assertEquals(taskTree(s).children[0].name, "crew");
    s.spawn(() => settle().then(() => assertEquals(task.state, "running")));
  });
  assertEquals(task.state, "cancelled");
});

Deno.test("at the timeout the strict joins reject, and the others give outcomes", async () => {
  const group = () => SpawnGroup.from([() => "quick", forever], { timeout: 5 });
  await using strict = group(), iterated = group(), lenient = group();
  const [outcomes, ...errors] = await Promise.all([
    lenient.joinAll(),
    rejection(strict.tryJoinAll()),
    rejection(Array.fromAsync(iterated.values())),
  ]);
  assertEquals(errors.map(({ name }) => name), ["TimeoutError", "TimeoutError"]);
  assertEquals(outcomes.map((it) => it.value ?? it.cancelled), ["quick", true]);
});

Deno.test("detachAll hands running and queued tasks to another owner", async () => {
  const [error, gate] = [new Error("detached"), Promise.withResolvers()];
  const thrown = await rejection(scope(async (s) => {
    {
      await using group = SpawnGroup.from([() => gate.promise, fails(error)], { limit: 1 });
      const pending = group.joinNext();
      assertThrows(() => group.detachAll({}), TypeError, '"owner"');
      group.detachAll(s);
      assertEquals([await pending, group.size], [undefined, 0]);
      assertEquals(await group.trySpawn(() => "has its slot back"), "has its slot back");
    }
    assertEquals(taskTree(s).children.map(({ state }) => state), ["running", "queued"]);
    gate.resolve();
  }));
  assertEquals(thrown, error);
});

Deno.test("detachAll refuses an owner that has ended or is inside the group", async () => {
  await using group = new SpawnGroup();
  const ended = await scope((s) => s);
  assertThrows(() => group.detachAll(ended), ScopeClosedError);
  group.spawn((s) => group.detachAll(s));
  await assertRejects(() => group.tryJoinAll(), TypeError, "inside their own group");
});

Deno.test("a joined Response outlasts the group, and an unjoined one is closed", async () => {
  await using upstream = startUpstream();
  const open = ({ signal }) => fetch(`${upstream.url}/endless`, { signal });
  await rejection(scope(async (s) => {
    const group = SpawnGroup.from([open, open, forever], { signal: s.signal });
    const { value: response } = await group.joinNext();
    await upstream.received(2);
    await group[Symbol.asyncDispose]();
    await upstream.sawClosed(1);
    assertEquals((await response.body.getReader().read()).value.length, 5);
    s.cancel("left");
  })).then((reason) => assertEquals(reason, "left"));
  await upstream.sawClosed(2);
});

Deno.test("bad arguments of a group throw at once", () => {
  assertThrows(() => new SpawnGroup({ limit: 0 }), RangeError, '"limit"');
  assertThrows(() => new SpawnGroup({ policy: "all" }), TypeError, '"policy"');
  assertThrows(() => new SpawnGroup().take(-1), RangeError, '"count"');
  assertThrows(() => new SpawnGroup().spawn(forever, { background: true }), TypeError, "group");
  assertThrows(
    () => SpawnGroup.from([() => assert(false), Promise.resolve()]),
    TypeError,
    "promise",
  );
});

Deno.test("a signal that is first read after the cancellation still links", async () => {
  let task;
  await rejection(scope((s) => {
    s.cancel();
    task = new SpawnGroup(s).spawn(settle, { shield: true });
  }));
  assertEquals(task.state, "fulfilled");
});

Deno.test("an endless loop of instant tasks cannot starve a group's timeout", async () => {
  for (const consume of [(group) => group.values(), (group) => group]) {
    await using group = SpawnGroup.from([() => 1], { timeout: 5 });
    const loop = async () => {
      for await (const it of consume(group)) if (!it.cancelled) group.spawn(() => 1);
    };
    await orNothing(loop());
    assertEquals(group.signal.reason.name, "TimeoutError");
  }
});
