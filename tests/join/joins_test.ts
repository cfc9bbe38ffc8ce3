import { AsyncLocalStorage } from "node:async_hooks";
import {
  any,
  joinAll,
  race,
  scope,
  ScopeClosedError,
  suppressedErrors,
  taskTree,
  tryJoinAll,
} from "@corral/corral";
import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { fails, fakeClock, forever, rejection, settle } from "../support/tasks.ts";

const summary = (outcomes) =>
  outcomes.map((it) =>
    it.status === "fulfilled" ? it.value : it.cancelled ? "cancelled" : it.reason
  );

Deno.test("tryJoinAll answers in input order and in the input's shape", async () => {
  const [slow, quick] = [() => settle().then(() => "slow"), () => "quick"];
  assertEquals(await tryJoinAll([slow, quick]), ["slow", "quick"]);
  assertEquals(await tryJoinAll(new Set([slow, quick])), ["slow", "quick"]);
  const record = await tryJoinAll({ a: slow, ["__proto__"]: quick });
  assertEquals(Object.entries(record), [["a", "slow"], ["__proto__", "quick"]]);
});

Deno.test("the joins give an empty result for no works, and race and any reject", async () => {
  assertEquals([await tryJoinAll([]), await tryJoinAll({}), await joinAll([])], [[], {}, []]);
  assertEquals((await rejection(race([]))).name, "RangeError");
  assertEquals((await rejection(any([]))).name, "AggregateError");
});

Deno.test("tryJoinAll cancels siblings before it rethrows, and drops every value", async () => {
  const dropped = [];
  const error = await rejection(tryJoinAll([
    () => undefined,
    (s) => forever(s).catch(() => settle()).then(() => "late"),
    () => settle().then(fails("down")),
  ], { onDiscard: (value) => dropped.push(value) }));
  assertEquals([error, dropped], ["down", ["late", undefined]]);
});

Deno.test("a throwing onDiscard is not lost, and the other values are still dropped", async () => {
  const error = new Error("down");
  const onDiscard = (value) => {
    throw value;
  };
  await rejection(tryJoinAll([() => 1, () => 2, fails(error)], { onDiscard }));
  assertEquals(suppressedErrors(error), [1, 2]);
});

Deno.test("a work that cancels itself makes tryJoinAll reject", async () => {
  assertEquals(await rejection(tryJoinAll([forever, (s) => s.cancel("quit")])), "quit");
});

Deno.test("a limit pulls the iterable lazily, and a failure closes it", async () => {
  let [pulled, running, peak, closed] = [0, 0, 0, false];
  function* endless() {
    try {
      while (true) {
        const n = ++pulled;
        yield async () => {
          peak = Math.max(peak, ++running);
          await settle();
          running--;
          if (n === 20) throw "twentieth";
        };
      }
    } finally {
      closed = true;
    }
  }
  assertEquals(await rejection(tryJoinAll(endless(), { limit: 4 })), "twentieth");
  assertEquals([peak, running, closed], [4, 0, true]);
  assert(pulled < 24);
});

Deno.test("limited works run in the async context of the call", async () => {
  const storage = new AsyncLocalStorage();
  const work = (s) => (storage.run("inner", () => s.spawn(() => settle())), storage.getStore());
  const seen = await storage.run("call", () => tryJoinAll([work, work, work], { limit: 1 }));
  assertEquals(seen, ["call", "call", "call"]);
});

for (const join of [tryJoinAll, joinAll, race, any]) {
  Deno.test(`${join.name} cancels and waits when the iterable throws halfway`, async () => {
    let ended = false;
    function* works() {
      yield (s) => forever(s).finally(() => settle().then(() => ended = true));
      throw "halfway";
    }
    assertEquals([await rejection(join(works())), ended], ["halfway", true]);
  });

  Deno.test(`${join.name} rejects with its signal's reason`, async () => {
    const controller = new AbortController();
    const result = join([forever, forever], { signal: controller.signal, limit: 1 });
    controller.abort("left");
    assertEquals(await rejection(result), "left");
    assertEquals(await rejection(join([() => assert(false)], controller)), "left");
    assertEquals(await rejection(scope((s) => (join([forever], s), s.cancel("outer")))), "outer");
  });

  Deno.test(`${join.name} refuses bad input and shows the fix`, async () => {
    const error = await rejection(join([forever, Promise.resolve()]));
    assertEquals(error.name, "TypeError");
    assertStringIncludes(error.message, "pass a function");
    assertThrows(() => join(5), TypeError, '5 as "works"');
    assertThrows(() => join([], { limit: 0 }), RangeError, '"limit"');
  });
}

Deno.test("joinAll reports failures in place and cancels nothing", async () => {
  const outcomes = await joinAll([() => settle().then(() => 1), fails("down")]);
  assertEquals(summary(outcomes), [1, "down"]);
  assertEquals((await joinAll({ a: () => 1 })).a.value, 1);
});

Deno.test("joinAll's timeout gives what had finished, with its signal unaborted", async () => {
  using clock = fakeClock();
  const works = [({ signal }) => signal, forever, () => assert(false)];
  const result = joinAll(works, { timeout: 10, limit: 1 });
  await clock.runAllAsync();
  const [signal, ...rest] = summary(await result);
  assertEquals([signal.aborted, rest], [false, ["cancelled", "cancelled"]]);
  assertEquals((await result)[2].reason.name, "TimeoutError");
});

Deno.test("an aborted joinAll keeps its failures reachable and drops its values", async () => {
  const [controller, dropped] = [new AbortController(), []];
  const result = joinAll([fails("down"), () => 1, forever], {
    signal: controller.signal,
    onDiscard: (value) => dropped.push(value),
  });
  await settle();
  controller.abort();
  assertEquals([suppressedErrors(await rejection(result)), dropped], [["down"], [1]]);
});

Deno.test("works that never use their scope are shown, waited for and closed like any", async () => {
  const gate = Promise.withResolvers();
  let [idle, late] = [];
  await scope(async (s) => {
    const joined = tryJoinAll({
      done: (own) => void (idle = own),
      deaf: (own) => (late = own, gate.promise),
      busy: (own) => own.signal && gate.promise,
    }, s);
    await settle();
    assertEquals(taskTree(s).children[0].children.map(({ name }) => name), ["deaf", "busy"]);
    assertThrows(() => idle.spawn(() => 1), ScopeClosedError);
    gate.resolve();
    await joined;
  });
  const failed = tryJoinAll([(own) => (late = own, settle()), () => Promise.reject("down")]);
  assertEquals([await rejection(failed), late.cancelled], ["down", true]);
});

Deno.test("endless instant works cannot starve a join's timeout", async () => {
  function* endless() {
    while (true) yield () => 1;
  }
  const error = await rejection(tryJoinAll(endless(), { limit: 2, timeout: 5 }));
  assertEquals(error.name, "TimeoutError");
});
