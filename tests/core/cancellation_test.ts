import { scope, ScopeClosedError, taskTree } from "@corral/corral";
import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import {
  countingController,
  forever,
  heapGrowth,
  isPending,
  rejection,
  settle,
} from "../support/tasks.ts";

Deno.test("spawn starts at once, and the scope waits for grandchildren", async () => {
  const gate = Promise.withResolvers();
  let task;
  const result = scope((s) => {
    task = s.spawn((child) => child.spawn(() => gate.promise) && "value");
    assertEquals(taskTree(s).children[0].children.length, 1);
  });
  assert(await isPending(result));
  assertEquals(task.state, "running");
  gate.resolve();
  await result;
  assertEquals([task.state, await task.finally(() => {})], ["fulfilled", "value"]);
});

Deno.test("task.cancel affects that task alone", async () => {
  await scope(async (s) => {
    const [task, sibling] = [s.spawn(forever), s.spawn(() => settle())];
    task.cancel("enough");
    assertEquals([await rejection(task), task.state], ["enough", "cancelled"]);
    await sibling;
    assertEquals([sibling.state, s.cancelled], ["fulfilled", false]);
  });
});

Deno.test("a cancelled scope rejects even if its body returns a fallback", async () => {
  const [controller, dropped] = [new AbortController(), []];
  const result = scope((s) => forever(s).catch(() => "fallback"), {
    signal: controller.signal,
    onDiscard: (value) => dropped.push(value),
  });
  controller.abort("left");
  assertEquals([await rejection(result), dropped], ["left", ["fallback"]]);
});

Deno.test("an aborted signal runs no body", async () => {
  const result = scope(() => assert(false), { signal: AbortSignal.abort("early") });
  assertEquals(await rejection(result), "early");
});

Deno.test("a cancelled scope starts shielded tasks only", async () => {
  const ran = [];
  await rejection(scope((s) => {
    s.cancel();
    ran.push(s.spawn(() => ran.push("plain")).state, s.trySpawn(() => ran.push("tried")));
    s.spawn((task) => settle().then(() => ran.push(task.cancelled)), { shield: true });
  }));
  assertEquals(ran, ["cancelled", undefined, false]);
});

Deno.test("an abort listener may spawn and cancel", async () => {
  const [aborts, spawned] = [[0, 0, 0], []];
  const reason = await rejection(scope((s) => {
    const tasks = aborts.map((_, i) =>
      s.spawn((task) => {
        task.signal.addEventListener("abort", () => {
          aborts[i]++;
          spawned.push(s.spawn(forever).state);
          tasks.forEach((other) => other.cancel("again"));
          s.cancel("again");
        });
        return forever(task);
      })
    );
    s.cancel("once");
  }));
  assertEquals([reason, aborts], ["once", [1, 1, 1]]);
  assertEquals(spawned, ["cancelled", "cancelled", "cancelled"]);
});

Deno.test("background tasks are cancelled once the body and other tasks have ended", async () => {
  const gate = Promise.withResolvers();
  let heartbeat;
  const result = scope((s) => {
    heartbeat = s.spawn(forever, { background: true });
    s.spawn(() => gate.promise);
    // A linked call that waits for the background task must not keep it going.
    scope(() => heartbeat.catch(() => s.spawn(forever, { background: true }).catch(() => {})), s);
    return "done";
  });
  await settle();
  assertEquals(heartbeat.state, "running");
  gate.resolve();
  assertEquals([await result, heartbeat.state], ["done", "cancelled"]);
});

Deno.test("a scope's signal links trees without a listener, and the outer one waits", async () => {
  const gate = Promise.withResolvers();
  const result = scope((s) => {
    s.signal.addEventListener = () => assert(false);
    scope(() => gate.promise, { signal: s.signal, name: "inner" });
    assertEquals(taskTree(s).children[0].name, "inner");
  });
  assert(await isPending(result));
  gate.resolve();
  await result;
});

Deno.test("the signal of an ended scope is an ordinary signal", async () => {
  const ended = await scope((s) => s.signal && s);
  assertEquals(await scope(() => "runs", ended), "runs");
  assertEquals(taskTree(ended).children, []);
});

Deno.test("a million scopes leave nothing on a long-lived signal", async () => {
  const controller = countingController();
  const churn = async (signal) => {
    for (let i = 0; i < 1_000_000; i++) await scope((s) => s.signal && {}, { signal });
  };
  assert(await heapGrowth(() => churn(controller.signal)) < 1e6);
  assertEquals(controller.listeners, 0);
  await scope(async (s) => assert(await heapGrowth(() => churn(s.signal)) < 1e6));
});

Deno.test("any width and depth cancels and unwinds", async () => {
  let ended = 0;
  const deepest = Promise.withResolvers();
  const nest = (depth) => async (s) => {
    s.defer(() => ended++);
    await undefined;
    if (depth > 1) return void s.spawn(nest(depth - 1));
    deepest.resolve();
    await forever(s);
  };
  await rejection(scope(async (s) => {
    s.spawn(nest(100_000));
    for (let i = 0; i < 100_000; i++) s.spawn((task) => forever(task).finally(() => ended++));
    await deepest.promise;
    assertEquals(taskTree(s).children.length, 100_001);
    s.cancel();
  }));
  assertEquals(ended, 200_000);
});

Deno.test("a scope has ended once its cleanups begin", async () => {
  let error;
  await scope((s) => s.defer(() => error = assertThrows(() => s.spawn(forever))), { name: "job" });
  assertStrictEquals(error.constructor, ScopeClosedError);
  assertEquals(error.message, 'Cannot spawn: the scope "job" has ended');
});

Deno.test("the task tree is plain JSON and names what ignores its signal", async () => {
  await rejection(scope((s) => {
    s.spawn(() => settle(), { name: "deaf" }).cancel();
    s.spawn(forever);
    const tree = taskTree(s);
    s.cancel("checked");
    assertEquals(JSON.parse(JSON.stringify(tree)), tree);
    assertEquals(tree.children.map((it) => [it.name, it.state]), [
      ["deaf", "cancelling"],
      [undefined, "queued"],
    ]);
  }, { limit: 1 })).then((reason) => assertEquals(reason, "checked"));
});

Deno.test("only a real abort cancels, and its reason may be null", async () => {
  const controller = new AbortController();
  const result = rejection(scope(async (s) => {
    controller.signal.dispatchEvent(new Event("abort"));
    assertEquals(s.cancelled, false);
    controller.abort(null);
    await forever(s);
  }, controller));
  assertEquals(await result, null);
});
