import * as corral from "@corral/corral";
import { assertEquals } from "@std/assert";
import { fails, orNothing, rejection } from "../support/tasks.ts";

const { Channel, Mutex, scope, select, SpawnGroup, Stream } = corral;
const [mutex, closed] = [new Mutex(), new Channel()];
closed.close();

const STEPS = {
  "a contended lock": async (s) => (await mutex.lock(s)).release(),
  spawn: (s) => s.spawn(() => 1),
  scope: (s) => scope(() => 1, s),
  "a failing scope": (s) => orNothing(scope(fails("failure"), s)),
  "an empty join": (s) => corral.tryJoinAll([], s),
  joinAll: (s) => corral.joinAll([() => 1], s),
  race: (s) => corral.race([() => 1], s),
  "a closed channel": (s) => orNothing(closed.receive(s)),
  "an ended select": (s) => select({ closed, done: select.ended }, s),
  "an empty group": (s) => new SpawnGroup(s).joinAll(),
  "take(0)": (s) => new SpawnGroup(s).take(0),
  "an empty stream": (s) => Stream.from([]).toArray(s),
};

for (const [name, step] of Object.entries(STEPS)) {
  Deno.test(`a loop cannot starve its own timeout (${name})`, async () => {
    let roundsLeft = 1_000_000;
    const loop = async (s) => {
      while (!s.cancelled && roundsLeft-- > 0) await step(s);
    };
    const error = await rejection(corral.tryJoinAll([loop, loop], { timeout: 2 }));
    assertEquals(error.name, "TimeoutError");
  });
}
