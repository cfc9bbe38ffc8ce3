import { race, scope, tryJoinAll } from "@corral/corral";
import { assert, assertEquals } from "@std/assert";
import { collectGarbage, fails, heapGrowth, rejection, settle } from "../support/tasks.ts";
import { startUpstream } from "../support/upstream.ts";

Deno.test("cleanups run last in, first out, after the children, uncancelled", async () => {
  const order = [];
  await rejection(scope((s) => {
    s.defer((cleanup) => cleanup.sleep(1).then(() => order.push("defer")));
    s.use({ [Symbol.dispose]: () => order.push("sync") });
    s.use({ [Symbol.asyncDispose]: () => settle().then(() => order.push("async")) });
    s.spawn(() => settle().then(() => order.push("child")));
    s.cancel();
  }));
  assertEquals(order, ["child", "async", "sync", "defer"]);
});

Deno.test("a cancel during the cleanups comes too late to take the value", async () => {
  const controller = new AbortController();
  const value = await scope((s) => (s.defer(() => controller.abort()), "kept"), controller);
  assertEquals(value, "kept");
});

Deno.test("a failed cleanup drops the value and aborts the signal", async () => {
  let dropped;
  const result = scope((s) => (s.defer(fails("cleanup")), s.signal), {
    onDiscard: (signal) => dropped = signal,
  });
  assertEquals([await rejection(result), dropped.aborted], ["cleanup", true]);
});

Deno.test("a returned Response stays readable after its scope has ended", async () => {
  await using upstream = startUpstream();
  const response = await scope((s) =>
    s.spawn(({ signal }) => fetch(`${upstream.url}/endless`, { signal }))
  );
  await upstream.send("4\r\nlast\r\n0\r\n\r\n");
  assertEquals(await response.text(), "firstlast");
});

Deno.test("a later cancel of an enclosing scope closes a returned Response", async (t) => {
  const ways = {
    spawn: (s, get) => s.spawn(get),
    nested: (s, get) => s.spawn((task) => task.spawn(get)),
    linked: (s, get) => scope(get, s),
    join: (s, get) => tryJoinAll([get], s).then(([response]) => response),
    race: (s, get) => race([get], s),
    wrapped: (s, get) => s.spawn(async (it) => ({ it: await get(it) })).then(({ it }) => it),
  };
  for (const [name, obtain] of Object.entries(ways)) {
    await t.step(name, async () => {
      await using upstream = startUpstream();
      const get = ({ signal }) => fetch(`${upstream.url}/endless`, { signal });
      const reason = await rejection(scope(async (s) => {
        const reader = (await obtain(s, get)).body.getReader();
        await reader.read();
        await collectGarbage();
        assertEquals(upstream.closed, 0);
        s.cancel("later");
        await reader.read();
      }));
      assertEquals(reason, "later");
      await upstream.sawClosed(1);
    });
  }
});

Deno.test("a failed sibling closes the Response that a join had got", async () => {
  await using upstream = startUpstream();
  const got = Promise.withResolvers();
  const result = tryJoinAll([
    ({ signal }) => fetch(`${upstream.url}/endless`, { signal }).finally(got.resolve),
    () => got.promise.then(settle).then(fails("sibling")),
  ]);
  assertEquals(await rejection(result), "sibling");
  await upstream.sawClosed(1);
});

Deno.test("ended tasks leave nothing in a long-lived scope, even with a Response", async () => {
  await scope(async (s) => {
    const growth = await heapGrowth(async () => {
      for (let i = 0; i < 50_000; i++) {
        await s.spawn(({ signal }) => signal && new Response("body"));
        if (i % 5000 === 0) await collectGarbage();
      }
    });
    assert(growth < 1e6, `grew by ${growth} bytes`);
  });
});

Deno.test("a cleanup's own failure surfaces, whatever its name or cause", async () => {
  const own = [
    (cause) => new Error("rollback", { cause }),
    () => new DOMException("", "AbortError"),
  ];
  for (const failureFor of [...own, (reason) => reason]) {
    let failure;
    const thrown = await rejection(scope((s) => {
      s.defer(() => Promise.reject(failure = failureFor(s.signal.reason)));
      s.cancel();
    }));
    assertEquals(thrown === failure, true);
  }
});
