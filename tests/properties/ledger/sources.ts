// Every kind of source for a stream. Each books what it gives, and whether it was closed.

import { Readable } from "node:stream";
import { Channel, Stream } from "@corral/corral";
import { Entry } from "./values.ts";
import { delay } from "./waits.ts";

/** The books of a source that must be closed. */
class Source {
  closes = 0;
  /** Whether it has run out or failed, which needs no closing. */
  hasEnded = false;
  /** Whether it still has work to do before it is closed. */
  isBusy = false;
  /** Whether the run may end before the source has closed. */
  mayLag = false;
  last = undefined;
  #given = 0;

  constructor(spec, run) {
    this.spec = spec;
    this.run = run;
    this.name = run.ledger.name(spec.kind);
    for (const frame of run.lineage) frame.sources.push(this);
    run.ledger.atEnd(() => this.#audit());
  }

  next(traits) {
    const { spec, run } = this;
    const shape = spec.items[this.#given++];
    if (shape !== undefined) {
      this.last = new Entry(run.ledger, shape, traits);
      return { done: false, value: this.last.value };
    }
    this.hasEnded = true;
    if (spec.fails) throw run.ledger.failure(run);
    return { done: true, value: undefined };
  }

  countClose() {
    this.run.ledger.note(`${this.name} is asked to close`);
    this.run.ledger.reach(`closed ${this.spec.kind}`);
    this.#expect(++this.closes === 1, "source closed twice");
  }

  closeNow() {
    this.isBusy = false;
    if (this.spec.closeFails) throw this.run.ledger.failure(this.run);
    return { done: true, value: undefined };
  }

  async close() {
    this.isBusy = true;
    if (this.spec.closeMs) await delay(this.spec.closeMs);
    return this.closeNow();
  }

  get #isOpen() {
    return !this.hasEnded && this.closes === 0;
  }

  expectWaitedFor() {
    this.#expect(!this.#isOpen || this.run.isNeverPulled, "source left open");
    // An iterator that was never pulled leaves a scope that succeeds, and follows its signal.
    const mayLag = this.mayLag || this.run.isNeverPulled && !this.run.parent.wasCutShort;
    this.#expect(!this.isBusy || mayLag || this.#isOpen, "source's closing not waited for");
  }

  #audit() {
    const { isNeverPulled, parent: owner } = this.run;
    if (!isNeverPulled || owner.wasCutShort) this.#expect(!this.#isOpen, "source left open");
    else if (!owner.isAborted && !this.hasEnded) {
      this.#expect(this.closes === 0, "unpulled source closed");
    }
  }

  #expect(condition, kind) {
    this.run.ledger.expect(condition, kind, this.name);
  }
}

/** Calls `listener` before each call of the method `name` of `object`. */
function spyOn(object, name, listener) {
  const method = object[name];
  object[name] = (...args) => (listener(), method.apply(object, args));
}

function array({ items }, { ledger }, maker) {
  const entries = items.map((shape, index) => {
    const isOwnedPermit = maker?.isFlatMap && shape === "permit";
    const wasGiven = () => entries.slice(index).some((entry) => entry.wasSeen);
    return new Entry(ledger, shape, {
      fate: () => isOwnedPermit || wasGiven() ? "dropped" : "either",
    });
  });
  return entries.map(({ value }) => value);
}

function iterable(spec, run) {
  return {
    [Symbol.iterator]() {
      const source = new Source(spec, run);
      return { next: () => source.next(), return: () => (source.countClose(), source.closeNow()) };
    },
  };
}

function generator(spec, run) {
  const source = new Source(spec, run);
  const items = (function* () {
    try {
      for (let next; !(next = source.next()).done;) yield next.value;
    } finally {
      if (!source.hasEnded) source.closeNow();
    }
  })();
  spyOn(items, "return", () => source.countClose());
  return items;
}

/** How a generator that has a scope waits for its next item. */
export const GENERATOR_WAITS = {
  sleep: (ms, scope) => scope.sleep(ms),
  delay,
  spawn: (ms, scope) => scope.spawn((task) => task.sleep(ms)),
};

function asyncGenerator(spec, run, maker) {
  const source = new Source(spec, run);
  const scope = maker?.scope;
  let answeredAt;
  const items = (async function* () {
    source.isBusy = true;
    try {
      while (true) {
        if (spec.ms) await GENERATOR_WAITS[scope ? spec.waitsBy : "delay"](spec.ms, scope);
        const { done, value } = source.next();
        if (done) return;
        answeredAt = performance.now();
        yield value;
      }
    } finally {
      if (!source.hasEnded) await source.close().finally(() => source.hasEnded = true);
      source.isBusy = false;
    }
  })();
  spyOn(items, "next", () => answeredAt = "pending");
  spyOn(items, "return", () => {
    source.countClose();
    const isOnItsWay = answeredAt === performance.now() && !source.last.wasSeen;
    source.mayLag = scope === undefined && (answeredAt === "pending" || isOnItsWay);
  });
  return items;
}

/** A pull that is pending when it is closed still gives its item. */
function asyncIterator(spec, run) {
  const source = new Source(spec, run);
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    async next() {
      if (spec.ms) await delay(spec.ms);
      return source.next();
    },
    return: () => (source.countClose(), source.close()),
  };
}

function readableStream(spec, run) {
  const source = new Source(spec, run);
  return new ReadableStream({
    async pull(controller) {
      if (spec.ms) await delay(spec.ms);
      if (source.closes > 0) return;
      try {
        const { done, value } = source.next();
        if (done) controller.close();
        else controller.enqueue(value);
      } catch (error) {
        controller.error(error);
      }
    },
    cancel: () => (source.countClose(), source.close()),
  }, { highWaterMark: 0 });
}

/** It reads ahead, so an item is given only once `read` returns it, and a failure may go unread. */
function nodeReadable(spec, run) {
  const source = new Source({ ...spec, fails: false }, run);
  const given = new Set();
  const readable = new Readable({
    objectMode: true,
    highWaterMark: 0,
    async read() {
      if (spec.ms) await delay(spec.ms);
      if (this.destroyed) return;
      const { done, value } = source.next({ fate: () => given.has(value) ? "dropped" : "either" });
      source.hasEnded = done && !!spec.fails;
      if (done && spec.fails) this.destroy(new Error("read ahead"));
      else this.push(done ? null : value);
    },
    destroy(error, done) {
      source.countClose();
      if (this.readableEnded || error?.message === "read ahead") done(error);
      else source.close().then(() => done(error), done);
    },
  });
  return readable.on("error", () => {}).on("data", (value) => given.add(value)).pause();
}

function channel({ items, ms }, { ledger }) {
  const channel = new Channel(Infinity);
  const left = [];
  const values = [];
  ledger.atEnd(() => {
    while (channel.size > 0) left.push(channel.tryReceive().value);
    const isTail = left.every((value, index) => value === values.at(index - left.length));
    ledger.expect(isTail, "channel reordered", "the source of a stream");
  });
  (async () => {
    for (const shape of items) {
      if (ms) await delay(ms);
      const fate = () => left.includes(value) ? "kept" : "dropped";
      const { value } = new Entry(ledger, shape, { fate });
      values.push(value);
      ledger.expect(!channel.closed, "channel closed by a consumer");
      channel.trySend(value);
    }
    channel.close();
  })();
  return channel;
}

/** Each gets its description, the frame of the run, and the function that returns it, if any. */
export const SOURCES = {
  array,
  iterable,
  generator,
  asyncGenerator,
  asyncIterator,
  readableStream,
  nodeReadable,
  channel,
  interval: ({ items, ms }) => Stream.interval(ms).take(items.length),
};
