import { Channel, scope, SpawnGroup, suppressedErrors } from "@corral/corral";
import { assertEquals, assertStrictEquals } from "@std/assert";
import { fails, forever, microtasks, orNothing, rejection, settle } from "../support/tasks.ts";

const dispose = (group) => group[Symbol.asyncDispose]();

Deno.test("the first failure cancels the rest with nobody joining, and disposal throws it", async () => {
  const error = new Error("first");
  const group = SpawnGroup.from([fails(error)]);
  const sibling = group.spawn(forever);
  await settle();
  assertEquals([sibling.state, group.signal.aborted], ["cancelled", true]);
  assertEquals(group.spawn(() => 1).state, "cancelled");
  assertStrictEquals(await rejection(dispose(group)), error);
});

Deno.test("disposal does not throw a failure that somebody has seen", async () => {
  const ways = [
    (group) => group.joinNext(),
    (group) => settle().then(() => group.joinAll()),
    (group) => rejection(group.tryJoinAll()),
    (group) => rejection(group.values().next()),
    (_, task) => rejection(task),
  ];
  for (const see of ways) {
    const group = new SpawnGroup();
    await see(group, group.spawn(fails(new Error("seen"))));
    assertEquals(await dispose(group), undefined);
  }
});

Deno.test("under settled a failure is just an outcome", async () => {
  await using group = SpawnGroup.from([fails("a"), (s) => s.sleep(2), fails("b")], {
    policy: "settled",
  });
  assertEquals(await rejection(group.values().next()), "a");
  assertEquals((await group.joinAll()).map(({ status }) => status), ["fulfilled", "rejected"]);
});

for (const policy of ["failFast", "settled"]) {
  Deno.test(`tryJoinAll fails fast, waits, and drops the values (${policy})`, async () => {
    const [first, second, dropped] = [new Error("first"), new Error("second"), []];
    const unwinds = (s) => forever(s).catch(settle).then(fails(second));
    await using group = SpawnGroup.from([() => "value", unwinds, fails(first)], {
      policy,
      onDiscard: (value) => dropped.push(value),
    });
    assertStrictEquals(await rejection(group.tryJoinAll()), first);
    assertEquals([suppressedErrors(first), dropped, group.size], [[second], ["value"], 0]);
  });
}

Deno.test("values gives what came before a failure, and throws it after the rest", async () => {
  const [error, seen] = [new Error("late"), []];
  await using group = SpawnGroup.from([() => 1, fails(error), (s) => forever(s).finally(settle)]);
  const iterate = async () => {
    for await (const value of group.values()) seen.push(value);
  };
  assertEquals([await rejection(iterate()), seen, group.size], [error, [1], 0]);
});

Deno.test("a task cancelled on its own makes tryJoinAll reject", async () => {
  await using group = SpawnGroup.from([forever]);
  group.spawn(forever).cancel("alone");
  assertEquals([await rejection(group.tryJoinAll()), group.size], ["alone", 0]);
});

for (const isDisposed of [true, false]) {
  Deno.test(`a dead producer's error ends a wait on group.signal (using: ${isDisposed})`, async () => {
    const error = new Error("producer");
    const thrown = await rejection(scope(async ({ signal }) => {
      const group = SpawnGroup.from([fails(error)], { signal });
      await using _ = isDisposed ? group : undefined;
      await new Channel().receive({ signal: group.signal });
    }));
    assertStrictEquals(thrown, error);
  });
}

Deno.test("an unseen failure, or one of onDiscard, fails the scope that disposes", async () => {
  const error = new Error("unseen");
  const onDiscard = () => {
    throw error;
  };
  for (const work of [fails(error), () => "dropped"]) {
    const body = ({ signal }) => (SpawnGroup.from([work], { signal, onDiscard }), settle());
    assertStrictEquals(await rejection(scope(body)), error);
  }
});

Deno.test("once its signal has aborted, tryJoinAll and values reject with the reason", async () => {
  await using group = SpawnGroup.from([() => 1], { signal: AbortSignal.abort("gone") });
  assertEquals(await rejection(group.tryJoinAll()), "gone");
  assertEquals(await rejection(group.values().next()), "gone");
});

Deno.test("a producer's error leads even if its echo has failed the scope first", async () => {
  const [error, sibling] = [new Error("producer"), new Error("sibling")];
  const thrown = await rejection(scope(async (s) => {
    await using group = SpawnGroup.from([() => settle().then(fails(error))], s);
    s.spawn((own) => forever(own).catch(fails(sibling)));
    await s.spawn(() => new Channel().receive(group)).finally(settle);
  }));
  assertEquals([thrown, suppressedErrors(thrown)], [error, [sibling]]);
});

Deno.test("a failure during shutdown does not fail the group for good", async () => {
  await using group = SpawnGroup.from([(s) => forever(s).catch(fails(new Error("unwinding")))]);
  await group.shutdown();
  group.spawn(() => 1);
  assertEquals(await group.tryJoinAll(), [1]);
});

Deno.test("a tryJoinAll that meets the disposal gives all the values or none", async () => {
  for (let offset = 0; offset < 8; offset++) {
    const group = SpawnGroup.from([() => 1, () => microtasks(1).then(() => 2)]);
    const joined = orNothing(group.tryJoinAll());
    await microtasks(offset);
    await dispose(group);
    assertEquals(await joined ?? [1, 2], [1, 2]);
  }
});

Deno.test("a tryJoinAll that meets a shutdown rejects", async () => {
  await using group = SpawnGroup.from([() => 1, forever, forever], { limit: 1 });
  const joined = rejection(group.tryJoinAll());
  await settle().then(() => group.shutdown());
  assertEquals((await joined).name, "AbortError");
});
