import { Channel, ChannelClosedError, scope } from "@corral/corral";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  atEveryOffset,
  countingController,
  isPending,
  orNothing,
  rejection,
} from "../support/tasks.ts";

Deno.test("a sender waits for a receiver, for room, or never, by the capacity", async () => {
  for (const capacity of [0, 2]) {
    const channel = new Channel(capacity);
    for (let i = 0; i < capacity; i++) await channel.send(i);
    assertEquals([channel.trySend("no"), channel.size], [false, capacity]);
    const blocked = channel.send(capacity);
    assert(await isPending(blocked));
    for (let i = 0; i <= capacity; i++) assertEquals(await channel.receive(), i);
    await blocked;
    assertEquals(channel.tryReceive(), undefined);
  }
  const unbounded = new Channel(Infinity);
  for (let i = 0; i < 1000; i++) assert(unbounded.trySend(undefined));
  assertEquals(unbounded.tryReceive(), { value: undefined });
});

Deno.test("senders and receivers are served in order", async () => {
  const [channel, items] = [new Channel(1), Array.from({ length: 500 }, (_, i) => i)];
  const receiveAll = () => Promise.all(items.map(() => channel.receive()));
  const sendAll = () => Promise.all(items.map((i) => channel.send(i)));
  assertEquals((await Promise.all([receiveAll(), sendAll()]))[0], items);
  assertEquals((await Promise.all([sendAll(), receiveAll()]))[1], items);
});

Deno.test("closing rejects blocked senders, and buffered values are still received", async () => {
  const channel = new Channel(1);
  await channel.send("buffered");
  const blocked = channel.send("blocked");
  channel.close();
  await assertRejects(() => blocked, ChannelClosedError);
  await assertRejects(() => channel.send(1), ChannelClosedError);
  assertThrows(() => channel.trySend(1), ChannelClosedError);
  assertEquals([channel.closed, await Array.fromAsync(channel)], [true, ["buffered"]]);
  await assertRejects(() => channel.receive(), ChannelClosedError);
  assertThrows(() => channel.tryReceive(), ChannelClosedError);
});

Deno.test("closing ends waiting receivers, with its error after the buffer", async () => {
  const [clean, broken, error] = [new Channel(), new Channel(), new Error("producer")];
  const waits = [clean.receive(), broken.receive(), Array.fromAsync(broken)].map(rejection);
  const iterated = Array.fromAsync(clean);
  clean[Symbol.dispose]();
  broken.close(error);
  const [closed, ...errors] = await Promise.all(waits);
  assertEquals([closed.name, errors, await iterated], ["ChannelClosedError", [error, error], []]);
  assertEquals((await rejection(broken.send(1))).cause, error);

  const buffered = new Channel(1);
  buffered.trySend(1);
  buffered.close(error);
  assertEquals([await buffered.receive(), await rejection(buffered.values().next())], [1, error]);
});

Deno.test("a receive that is cancelled as its value arrives loses nothing", () =>
  atEveryOffset(() => {
    const [channel, controller] = [new Channel(1), new AbortController()];
    const received = orNothing(channel.receive(controller));
    return {
      cancel: () => controller.abort(),
      deliver: () => channel.send("a"),
      check: async () =>
        assertEquals([await received, channel.tryReceive()?.value].filter(Boolean), ["a"]),
    };
  }));

Deno.test("a send that is cancelled as it is taken has either resolved or sent nothing", () =>
  atEveryOffset(() => {
    const [channel, controller] = [new Channel(), new AbortController()];
    const sent = orNothing(channel.send("a", controller).then(() => "a"));
    let taken;
    return {
      cancel: () => controller.abort(),
      deliver: () => taken = channel.tryReceive()?.value,
      check: async () => assertEquals([await sent, channel.tryReceive()], [taken, undefined]),
    };
  }));

Deno.test("an aborted signal takes and sends nothing, and no wait leaves a listener", async () => {
  const [channel, controller] = [new Channel(2), countingController()];
  await Promise.all([channel.receive(controller), channel.send(1), channel.send(2)]);
  assertEquals(controller.listeners, 0);
  controller.abort("stop");
  const waits = [channel.receive(controller), channel.send(3, controller)];
  waits.push(channel.values(controller).next());
  assertEquals(await Promise.all(waits.map(rejection)), ["stop", "stop", "stop"]);
  assertEquals(channel.size, 1);
});

Deno.test("returning an iterator withdraws its pending wait, and closes nothing", async () => {
  const channel = new Channel(1);
  const iterator = channel.values();
  const pending = [iterator.next(), iterator.next()];
  await iterator.return();
  await channel.send("kept");
  assertEquals((await Promise.all(pending)).map(({ done }) => done), [true, true]);
  assertEquals(await channel.receive(), "kept");
});

Deno.test("an endless exchange cannot starve its own timeout", async () => {
  const channel = new Channel();
  const error = await rejection(scope(async (s) => {
    s.spawn(async (task) => {
      while (true) await channel.send(1, task);
    });
    for await (const _ of channel.values(s));
  }, { timeout: 5 }));
  assertEquals(error.name, "TimeoutError");
});

Deno.test("a bad capacity or signal throws at once", () => {
  for (const bad of [-1, 1.5, NaN]) assertThrows(() => new Channel(bad), RangeError, '"capacity"');
  assertThrows(() => new Channel().receive(new AbortController().signal), TypeError, "{ signal }");
});
