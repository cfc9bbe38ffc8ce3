import { scope, Semaphore } from "@corral/corral";
import { sweepCancellation } from "@corral/corral/testing";
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { forever, rejection } from "../support/tasks.ts";

const SOURCE = Deno.readTextFileSync(new URL(import.meta.url)).split("\n");
const lineAt = ({ message }) => SOURCE[message.match(/waiting at \S+sweep_test.ts:(\d+)/)[1] - 1];
const sweepOf = (work, options) => sweepCancellation(() => ({ work }), options);

Deno.test("the sweep catches a permit that is not released, and replays it", async () => {
  const scenario = () => {
    const semaphore = new Semaphore(1);
    return {
      async work(s) {
        await s.sleep(1);
        const permit = await semaphore.acquire(s);
        await s.sleep(10);
        permit.release();
      },
      check: () => assertEquals(semaphore.available, 1),
    };
  };
  const error = await rejection(sweepCancellation(scenario));
  assertMatch(error.message, /the check failed/);
  assertMatch(lineAt(error), /semaphore.acquire/);
  const at = Number(error.message.match(/Replay it with \{ at: (\d+) \}/)[1]);
  assertEquals((await rejection(sweepCancellation(scenario, { at }))).message, error.message);
  await sweepCancellation(scenario, { at: at - 1 });
});

Deno.test("the sweep catches a transfer left half done, and passes it once shielded", async () => {
  const scenario = (shield) => () => {
    const accounts = { from: 10, to: 0 };
    const move = async (s) => {
      accounts.from -= 10;
      await s.sleep(5);
      accounts.to += 10;
    };
    return {
      work: (s) => s.spawn(move, { shield }),
      check: () => assertEquals(accounts.from + accounts.to, 10),
    };
  };
  const error = await rejection(sweepCancellation(scenario(false), { within: 5 }));
  assertEquals(error.cause.name, "AssertionError");
  assert(await sweepCancellation(scenario(true), { within: 5 }) > 1);
});

Deno.test("the sweep catches a wait that ignores its signal, and names its task", async () => {
  const error = await rejection(sweepOf(async (s) => {
    await s.sleep(1);
    await s.spawn(async () => {
      await new Promise((resolve) => setTimeout(resolve, 250));
    }, { name: "deaf" });
  }));
  assertMatch(
    error.message,
    /went on for 250 ms, and "within" allows 0:\n.*\n +"deaf" \(cancelling/,
  );
  assertMatch(lineAt(error), /await/);
});

Deno.test("the sweep catches what is left behind, never stops or fails", async () => {
  const onlyIfCancelled = (action) => (s) => s.sleep(1).catch(action);
  for (
    const [work, message] of [
      [onlyIfCancelled(() => void setTimeout(() => {}, 5)), "a timer was left"],
      [onlyIfCancelled(() => void scope(forever, { name: "stray" })), 'left:\n  "stray"'],
      [onlyIfCancelled(() => new Promise(() => {})), "the work never stops"],
      [onlyIfCancelled(() => Promise.reject(new Error("no"))), "the work failed: Error: no"],
      [() => Promise.reject(new Error("no")), "Without any cancellation"],
    ]
  ) await assertRejects(() => sweepOf(work), Error, message);
  await assertRejects(() => sweepOf(() => {}, { at: 99 }), RangeError, '"at"');
  await assertRejects(() => sweepCancellation(() => undefined), TypeError, "{ work, check }");
});
