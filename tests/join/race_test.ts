import { any, race } from "@corral/corral";
import { assertEquals, assertThrows } from "@std/assert";
import { fails, fakeClock, forever, rejection, settle } from "../support/tasks.ts";
import { startUpstream } from "../support/upstream.ts";

for (const contest of [race, any]) {
  Deno.test(`${contest.name} closes the loser's connection and keeps the winner's`, async () => {
    await using upstream = startUpstream();
    const get = (path, { signal }) => fetch(`${upstream.url}/${path}`, { signal });
    const response = await contest([
      (s) => get("hang", s),
      (s) => upstream.received(1).then(() => get("endless", s)),
    ]);
    await upstream.sawClosed(1);
    await upstream.send("0\r\n\r\n");
    assertEquals(await response.text(), "first");
  });

  Deno.test(`${contest.name} waits for losers, whose failures do not take the win`, async () => {
    const [errors, dropped] = [[], []];
    const winner = await contest([
      (s) => forever(s).catch(() => settle().then(fails("cleanup"))),
      () => "winner",
      ({ signal }) => signal,
    ], { onError: (error) => errors.push(error), onDiscard: (it) => dropped.push(it.aborted) });
    assertEquals([winner, errors, dropped], ["winner", ["cleanup"], [true]]);
  });

  Deno.test(`${contest.name} drops its winner if aborted while losers unwind`, async () => {
    const [controller, dropped] = [new AbortController(), []];
    const result = contest(
      [() => "winner", (s) => forever(s).finally(() => controller.abort("x"))],
      {
        signal: controller.signal,
        onDiscard: (value) => dropped.push(value),
      },
    );
    assertEquals([await rejection(result), dropped], ["x", ["winner"]]);
  });

  Deno.test(`${contest.name} rejects at its timeout`, async () => {
    const result = contest([forever, forever], { timeout: 1, stagger: 60_000 });
    assertEquals((await rejection(result)).name, "TimeoutError");
    assertThrows(() => contest([], { stagger: -1 }), RangeError, '"stagger"');
  });
}

Deno.test("race ends on the first failure", async () => {
  assertEquals(await rejection(race([forever, fails("down")])), "down");
});

Deno.test("any gathers every failure in input order", async () => {
  const error = await rejection(any([() => settle().then(fails("a")), fails("b")]));
  assertEquals([error.name, error.errors], ["AggregateError", ["a", "b"]]);
});

Deno.test("stagger starts the next work after a delay, or at once on a failure", async () => {
  using clock = fakeClock();
  const starts = [];
  const works = [
    forever,
    (s) => s.sleep(30).then(fails("down")),
    forever,
    (s) => s.sleep(10).then(() => "won"),
    forever,
  ].map((work) => (s) => starts.push(clock.now) && work(s));
  const result = any(works, { stagger: 100 });
  await clock.runAllAsync();
  assertEquals([await result, starts, clock.now], ["won", [0, 100, 130, 230], 240]);
});
