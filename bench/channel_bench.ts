import { Channel, type Scope, scope } from "@corral/corral";
import { compare, expect, range } from "./support.ts";
import { askBareWorker } from "./threads.ts";

const TASKS = 500;
const MESSAGES = 100;

/** The least that links two looping tasks: a promise that is replaced for each message. */
class BareLink {
  #resolve: (value: number) => void = () => {};

  receive(): Promise<number> {
    return new Promise((resolve) => this.#resolve = resolve);
  }

  send(value: number): void {
    this.#resolve(value);
  }
}

type Link = Channel<number>;

function chain(pass: (from: Link, to: Link, task: Scope) => Promise<void>): Promise<void> {
  return scope(async (s) => {
    const links = range(TASKS + 1).map(() => new Channel<number>(1));
    for (const i of range(TASKS)) s.spawn((task) => pass(links[i]!, links[i + 1]!, task));
    for (let n = 0; n < MESSAGES; n++) {
      links[0]!.trySend(0);
      expect(await links[TASKS]!.receive(s), TASKS);
    }
  });
}

compare(
  "100 messages through a chain of 500 tasks",
  {
    async "bare promises"() {
      const links = range(TASKS + 1).map(() => new BareLink());
      const tasks = range(TASKS).map(async (i) => {
        const [from, to] = [links[i]!, links[i + 1]!];
        for (let n = 0; n < MESSAGES; n++) to.send(await from.receive() + 1);
      });
      for (let n = 0; n < MESSAGES; n++) {
        links[0]!.send(0);
        expect(await links[TASKS]!.receive(), TASKS);
      }
      await Promise.all(tasks);
    },
    // A bare link's send neither waits nor can be cancelled, which is `trySend`.
    Corral: () =>
      chain(async (from, to, task) => {
        for (let n = 0; n < MESSAGES; n++) to.trySend(await from.receive(task) + 1);
      }),
    "Corral, awaiting each send": () =>
      chain(async (from, to, task) => {
        for (let n = 0; n < MESSAGES; n++) await to.send(await from.receive(task) + 1, task);
      }),
    // A round trip is two hops.
    async "worker threads"() {
      let value = 0;
      for (let hop = 0; hop < TASKS * MESSAGES; hop += 2) value = await askBareWorker(value);
      expect(value, TASKS * MESSAGES / 2);
    },
  },
  60,
  { "worker threads": 1 },
);

const YIELDS = 200;

compare(
  "yield 200 times",
  {
    Corral: () =>
      scope(async (s) => {
        let count = 0;
        while (count < YIELDS) await s.yieldNow(), count++;
        expect(count, YIELDS);
      }),
    async "zero timeout"() {
      let count = 0;
      while (count < YIELDS) await new Promise((resolve) => setTimeout(resolve)), count++;
      expect(count, YIELDS);
    },
  },
  1_000,
  { "zero timeout": 1 },
);
