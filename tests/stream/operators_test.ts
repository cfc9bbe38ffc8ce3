import { Channel, SpawnGroup, Stream } from "@corral/corral";
import { assertEquals, assertThrows } from "@std/assert";
import { fakeClock, rejection } from "../support/tasks.ts";

const sleeps = (ms, s) => s.sleep(ms).then(() => ms);

/** Each item with the virtual time at which it came. */
async function timed(makeStream) {
  using clock = fakeClock();
  const log = [];
  const run = makeStream().forEach((item) => log.push([performance.now(), item]))
    .catch((error) => log.push([performance.now(), error.name]));
  await clock.runAllAsync();
  await run;
  return log;
}

Deno.test("a stream reads every kind of source", async () => {
  async function* generate() {
    yield* [1, 2];
  }
  const channel = new Channel();
  channel.send(1).then(() => channel.send(2)).then(() => channel.close());
  const outcomes = Stream.from(SpawnGroup.from([() => 1, () => 2])).map(({ value }) => value);
  const made = [generate, () => Promise.resolve([1, 2])];
  for (const it of [[1, 2], generate(), ReadableStream.from([1, 2]), channel, outcomes, ...made]) {
    assertEquals(await Stream.from(it).toArray(), [1, 2]);
  }
});

Deno.test("the operators do what the iterator helpers of their names do", async () => {
  const stream = Stream.from([1, 2, 3, 4, 5, 6, 7, 8])
    .drop(1)
    .filter((n) => Promise.resolve(n !== 3))
    .filterMap((n) => n === 4 ? null : n === 5 ? undefined : n - 2)
    .flatMap((n) => [n, n])
    .take(5);
  assertEquals(await stream.toArray(), [0, 0, 4, 4, 5]);
  assertEquals(await stream.reduce((a, b) => Promise.resolve(a + b), 1), 14);
  assertEquals(await Array.fromAsync(stream.chunks(2)), [[0, 0], [4, 4], [5]]);
  assertEquals(await Array.fromAsync(stream.take(2).toReadableStream()), [0, 0]);
  assertEquals(await stream.take(0).toArray(), []);
});

Deno.test("map runs up to its limit, in input or in completion order", async () => {
  const mapped = (options) => timed(() => Stream.from([30, 10, 5]).map(sleeps, options));
  assertEquals(await mapped(), [[30, 30], [40, 10], [45, 5]]);
  assertEquals(await mapped({ limit: 2 }), [[30, 30], [30, 10], [35, 5]]);
  assertEquals(await mapped({ limit: 2, ordered: false }), [[10, 10], [15, 5], [30, 30]]);
});

Deno.test("chunks leave when full, or once their first item has waited", async () => {
  const source = () => Stream.from([1, 2, 3, 4, 5, 50]).map(sleeps);
  assertEquals(await timed(() => source().chunks(3, { maxWait: 20 })), [
    [6, [1, 2, 3]],
    [30, [4, 5]],
    [65, [50]],
  ]);
});

Deno.test("chunks passes on what a failing source had given", async () => {
  const [error, seen] = [new Error("source"), []];
  const source = Stream.from(ReadableStream.from([1, 2, 3, 4]))
    .map((n) => n < 4 ? n : Promise.reject(error));
  assertEquals(await rejection(source.chunks(2).forEach((chunk) => seen.push(chunk))), error);
  assertEquals(seen, [[1, 2], [3]]);
});

Deno.test("throttle spaces items, and merge interleaves them with an interval", async () => {
  assertEquals(
    await timed(() => Stream.from(["a", "b", "c"]).throttle(25).merge(Stream.interval(20).take(2))),
    [[0, "a"], [20, 0], [25, "b"], [40, 1], [50, "c"]],
  );
});

Deno.test("an interval does not burst after a slow consumer", async () => {
  const slowOnce = (tick, s) => s.sleep(tick === 0 ? 35 : 0).then(() => tick);
  const log = await timed(() => Stream.interval(10).take(3).map(slowOnce));
  assertEquals(log.map(([time]) => Math.floor(time / 5) * 5), [45, 45, 55]);
});

Deno.test("timeout counts each wait for the source, and not the consumer's time", async () => {
  const stream = () => Stream.from([8, 9, 11]).map(sleeps).timeout(10);
  const slowly = (item, s) => s.sleep(100).then(() => item);
  assertEquals(await timed(() => stream().map(slowly)), [[108, 8], [217, 9], [
    227,
    "TimeoutError",
  ]]);
});

Deno.test("bad arguments of a stream throw at once, by name", () => {
  const stream = Stream.from([]);
  assertThrows(() => stream.map(String, { limit: 0 }), RangeError, '"limit"');
  assertThrows(() => stream.forEach(String, { limit: 1.5 }), RangeError, '"limit"');
  assertThrows(() => stream.take(-1), RangeError, '"count"');
  assertThrows(() => stream.chunks(0), RangeError, '"size"');
  assertThrows(() => stream.chunks(1, { maxWait: -1 }), RangeError, '"maxWait"');
  assertThrows(() => stream.throttle(NaN), RangeError, '"ms"');
  assertThrows(() => stream.filter(true), TypeError, '"callback"');
  for (const bad of ["text", Promise.resolve([]), null]) {
    assertThrows(() => Stream.from(bad), TypeError, '"source"');
  }
});
