import { Channel, select, Semaphore, SpawnGroup, Stream, tryJoinAll } from "@corral/corral";
import { sweepCancellation } from "@corral/corral/testing";
import { assert, assertEquals } from "@std/assert";

const sweeps = (name, scenario) =>
  Deno.test(`cancelled anywhere, ${name}`, async () => {
    assert(await sweepCancellation(scenario) > 10);
  });

function drain(channel) {
  const rest = [];
  while (channel.size > 0) rest.push(channel.tryReceive().value);
  return rest;
}

async function sendAll(channel, values, sent, s) {
  for (const value of values) await channel.send(value, s).then(() => sent.push(value));
}

for (const capacity of [0, 2]) {
  sweeps(`a channel of ${capacity} holds or has delivered all that was sent`, () => {
    const [channel, sent, received] = [new Channel(capacity), [], []];
    const receive = async (s) => {
      for (let i = 0; i < 3; i++) await channel.receive(s).then((it) => s.sleep(received.push(it)));
    };
    const send = (values) => (s) => sendAll(channel, values, sent, s);
    return {
      work: (s) => tryJoinAll([send([1, 2, 3]), receive, send([4, 5, 6]), receive], s),
      check: () => assertEquals([...received, ...drain(channel)].sort(), sent.sort()),
    };
  });
}

sweeps("a semaphore gets all its permits back", () => {
  const semaphore = new Semaphore(2);
  const hold = async (s) => {
    using _ = await semaphore.acquire(s);
    await s.sleep(1);
  };
  const release = (permits) => permits.forEach((permit) => permit?.release());
  return {
    work: (s) => tryJoinAll([hold, hold, hold, (t) => semaphore.acquire(t), hold], s).then(release),
    check: () => assertEquals(semaphore.available, 2),
  };
});

sweeps("select loses no message", () => {
  const [a, b, sent, received] = [new Channel(), new Channel(1), [], []];
  const feed = (channel, values) => (s) =>
    sendAll(channel, values, sent, s).then(() => channel.close());
  const serve = async (s) => {
    for (let it; (it = await select({ a, b, end: select.ended, t: select.after(9) }, s)).value;) {
      await s.sleep(received.push(it.value) % 2);
    }
  };
  return {
    work: (s) => tryJoinAll([serve, feed(a, [1, 2, 3]), feed(b, [4, 5, 6])], s),
    check: () => assertEquals([...received, ...drain(b)].sort(), sent.sort()),
  };
});

sweeps("a group hands out or discards each value once", () => {
  const [made, settled] = [[], []];
  const works = [3, 1, 2, 0].map((n) => (s) => s.sleep(n).then(() => (made.push(n), n)));
  return {
    async work({ signal }) {
      await using group = SpawnGroup.from(works, {
        signal,
        limit: 2,
        onDiscard: (n) => settled.push(n),
      });
      for await (const n of group.values()) settled.push(n);
    },
    check: () => assertEquals(settled.sort(), made.sort()),
  };
});

const CONSUMERS = {
  forEach: (stream, s) => stream.forEach((_, own) => own.sleep(1), { signal: s.signal, limit: 2 }),
  async "for await"(stream, s) {
    for await (const _ of stream.values(s)) await s.sleep(1);
  },
};

for (const [name, consume] of Object.entries(CONSUMERS)) {
  sweeps(`a stream under ${name} closes all that it has opened`, () => {
    let open = 0;
    async function* source(s) {
      open++;
      try {
        for (let n = 0;; n++) yield await s.sleep(1).then(() => n);
      } finally {
        await open--;
      }
    }
    const work = (n, s) => (open++, s.defer(() => open--), s.sleep(3 - n % 3).then(() => n));
    const stream = Stream.from(source).map(work, { limit: 3 }).flatMap((n) => [n, n])
      .merge(Stream.interval(2).throttle(3)).timeout(50).chunks(3, { maxWait: 2 }).take(3);
    return { work: (s) => consume(stream, s), check: () => assertEquals(open, 0) };
  });
}
