import { isCancellation, scope, suppressedErrors } from "@corral/corral";
import { assert, assertEquals, assertInstanceOf, assertStrictEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import { aborted, fails, forever, isPending, rejection } from "../support/tasks.ts";

const [first, second] = [() => new Error("first"), () => new Error("second")];

Deno.test("a scope settles only after a cancelled sibling's finally", async () => {
  const [error, gate] = [first(), Promise.withResolvers()];
  const result = scope((s) => {
    s.spawn((task) => forever(task).finally(() => gate.promise));
    s.spawn(fails(error));
  });
  assert(await isPending(result));
  gate.resolve();
  assertStrictEquals(await rejection(result), error);
});

Deno.test("of two failures in one tick the first is thrown and the second suppressed", async () => {
  const throws = (error) => () => {
    throw error;
  };
  for (const failing of [fails, throws]) {
    const [a, b] = [first(), second()];
    const error = await rejection(scope((s) => void [a, b].map((e) => s.spawn(failing(e)))));
    assertStrictEquals(error, a);
    assertEquals(suppressedErrors(a), [b]);
    assertEquals(Object.keys(a), []);
  }
});

Deno.test("a body that rethrows its task's failure does not repeat it", async () => {
  const error = first();
  assertStrictEquals(await rejection(scope((s) => s.spawn(fails(error)))), error);
  assertEquals(suppressedErrors(error), []);
});

Deno.test("catching a task's failure does not save its owner", async () => {
  const error = first();
  assertStrictEquals(await rejection(scope((s) => s.spawn(fails(error)).catch(() => 1))), error);
});

Deno.test("a nested scope fails only its caller", async () => {
  const value = await scope((s) => scope(fails(first()), s).catch(() => s.cancelled));
  assertEquals(value, false);
});

Deno.test("a cleanup's failure during cancellation surfaces, and the others still run", async () => {
  const [error, ran] = [first(), []];
  const result = scope((s) => {
    s.defer(() => ran.push("outer"));
    s.defer(fails(error));
    s.cancel();
  });
  assertStrictEquals(await rejection(result), error);
  assertEquals(ran, ["outer"]);
});

Deno.test("a real failure outranks an outer cancel and a timeout", async () => {
  const [error, controller] = [first(), new AbortController()];
  const failsOnAbort = (s) => aborted(s.signal).then(fails(error));
  const cancelled = scope((s) => void s.spawn(failsOnAbort), controller);
  controller.abort();
  assertStrictEquals(await rejection(cancelled), error);
  assertStrictEquals(await rejection(scope(failsOnAbort, { timeout: 1 })), error);
});

Deno.test("an AbortError of a task's own is a failure while nothing is cancelled", async () => {
  const error = new DOMException("mine", "AbortError");
  const result = scope((s) => {
    s.spawn(fails(error));
    return forever(s);
  });
  assertStrictEquals(await rejection(result), error);
});

Deno.test("any thrown value comes out exactly as it is", async () => {
  const hostile = Object.defineProperty({}, "name", { get: () => assert(false) });
  const cyclic = new Error("cyclic");
  cyclic.cause = cyclic;
  for (const value of [undefined, null, "text", 0, Object.freeze({}), hostile, cyclic]) {
    assertStrictEquals(await rejection(scope((s) => void s.spawn(fails(value)))), value);
    const late = scope((s) => {
      s.spawn(fails(value));
      s.cancel();
    });
    assertStrictEquals(await rejection(late), value);
  }
});

Deno.test("failures that follow a thrown string go to the console", async () => {
  using log = stub(console, "error");
  const later = second();
  await rejection(scope((s) => void ["text", later].map((e) => s.spawn(fails(e)))));
  assertEquals(log.calls.map(({ args }) => args.at(-1)), [later]);
});

Deno.test("the list of suppressed failures is bounded", async () => {
  const error = await rejection(scope((s) => {
    for (let i = 0; i < 1000; i++) s.spawn(fails(new Error(`${i}`)));
  }));
  assertEquals(suppressedErrors(error).length, 100);
});

Deno.test("echoes of a cancellation are not failures", async () => {
  const error = first();
  const echoes = [
    (reason) => reason,
    (reason) => new Error("query failed", { cause: new Error("driver", { cause: reason }) }),
    () => new DOMException("a library's own", "AbortError"),
    (reason) => new SuppressedError(reason, reason),
  ];
  await rejection(scope((s) => {
    for (const echo of echoes) {
      s.spawn(({ signal }) => aborted(signal).then((reason) => Promise.reject(echo(reason))));
    }
    s.spawn(fails(error));
  }));
  assertEquals(suppressedErrors(error), []);
});

Deno.test("await using yields the real failure when it pairs one with an echo", async () => {
  const error = first();
  const result = scope(async (s) => {
    await using _ = { [Symbol.asyncDispose]: fails(error) };
    s.cancel();
    await forever(s);
  });
  assertStrictEquals(await rejection(result), error);
});

Deno.test("await using keeps a pair of real failures whole", async () => {
  const result = scope(async () => {
    await using _ = { [Symbol.asyncDispose]: fails(second()) };
    throw first();
  });
  assertInstanceOf(await rejection(result), SuppressedError);
});

Deno.test("siblings share one reason, whose cause is the failure", async () => {
  const [error, signals] = [first(), []];
  await rejection(scope((s) => {
    for (const _ of [1, 2]) s.spawn((task) => signals.push(task.signal) && forever(task));
    s.spawn(fails(error));
  }));
  const [{ reason }, other] = signals;
  assertStrictEquals(other.reason, reason);
  assertInstanceOf(reason, DOMException);
  assertStrictEquals(reason.cause, error);
  assert(isCancellation(reason) && !isCancellation(error));
});

Deno.test("onError gets failures, may restart the task, and the rest goes on", async () => {
  const seen = [];
  let owner;
  const onError = (error, task) => {
    seen.push([error, task.name, task.state]);
    if (seen.length === 1) owner.spawn(fails("again"), { name: "restarted" });
  };
  const value = await scope((s) => {
    (owner = s).spawn(fails("once"), { name: "original" });
    return "done";
  }, { onError });
  assertEquals(value, "done");
  assertEquals(seen, [["once", "original", "rejected"], ["again", "restarted", "rejected"]]);
});

Deno.test("what onError throws fails the scope", async () => {
  const error = second();
  const onError = () => {
    throw error;
  };
  const result = scope((s) => void s.spawn(fails(first())), { onError });
  assertStrictEquals(await rejection(result), error);
});

Deno.test("cancelling leaves no unhandled rejection from calls that nobody awaits", async () => {
  const error = await rejection(scope((s) => {
    s.spawn(forever);
    s.sleep(1000);
    s.ready();
    s.yieldNow();
    scope(forever, s);
    s.cancel("stop");
    s.sleep(1000);
  }, { limit: 1 }));
  assertEquals(error, "stop");
});

Deno.test("a failure behind an abort surfaces where that abort counts as an echo", async () => {
  const error = new Error("behind");
  const thrown = await rejection(scope((outer) => {
    outer.cancel();
    return scope((inner) => {
      inner.defer(() => Promise.reject(error));
      throw new DOMException("its own", "AbortError");
    });
  }));
  assertStrictEquals(thrown, error);
});
