// The step that fills a group, takes from it in several ways, and disposes it.

import { select, SpawnGroup, Stream } from "@corral/corral";
import { deliver, deliverOutcome, discardHandler, workOf } from "./values.ts";
import { forEachOf, interruptible, loopOver } from "./waits.ts";

/** Each way to consume a group. It passes what it gets to `take`. */
const CONSUMERS = {
  async joinNext(group, _use, take, signal) {
    const outcome = await group.joinNext({ signal });
    if (outcome !== undefined) take.next(outcome);
  },
  async select(group, _use, take, signal) {
    const { key, value } = await select({ group, done: select.ended }, { signal });
    if (key === "group") take.next(value);
  },
  async take(group, { count }, take, signal) {
    (await group.take(count, { signal })).forEach(take.next);
  },
  async joinAll(group, _use, take, signal) {
    (await group.joinAll({ signal })).forEach(take.outcome);
  },
  async tryJoinAll(group, _use, take, signal) {
    for (const value of await group.tryJoinAll({ signal })) {
      take.outcome({ status: "fulfilled", value });
    }
  },
  values: (group, use, take, signal) => loopOver(group.values({ signal }), use, take.value),
  stream: (group, use, take, signal) => forEachOf(Stream.from(group), use, take.next, signal),
  streamLoop: (group, use, take, signal) =>
    loopOver(Stream.from(group).values({ signal }), use, take.next),
  streamOfIterator: (group, use, take, signal) =>
    forEachOf(Stream.from(group[Symbol.asyncIterator]()), use, take.next, signal),
  streamOfValues: (group, use, take, signal) =>
    forEachOf(Stream.from(group.values()), use, take.value, signal),
};

export const GROUP_USES = [...Object.keys(CONSUMERS), "cancelAll", "shutdown"];

class GroupRun {
  #tasks = [];
  #taken = 0;
  #latestMadeAt = 0;

  constructor(step, frame, group) {
    this.step = step;
    this.frame = frame;
    this.group = group;
  }

  async run(onDiscard) {
    const { step, frame, group } = this;
    if (frame.ledger.readsSignals) void group.signal;
    for (const body of step.bodies) {
      this.#tasks.push(group.spawn(workOf(body, frame.child("member"), { onDiscard })));
    }
    if (step.awaitsFirst) await this.#tasks[0].then(this.#awaited, frame.ledger.see);
    for (const use of step.uses) {
      frame.ledger.reach(`group ${use.via}`);
      if (use.via === "cancelAll") group.cancelAll();
      else if (use.via === "shutdown") await this.#shutdown();
      else await this.#consume(use).catch(frame.ledger.see);
    }
  }

  #awaited = (value) => {
    const entry = this.frame.ledger.entries.get(value);
    if (entry !== undefined) entry.isAwaited = true;
  };

  #shutdown() {
    this.frame.mayDropFailures = true;
    return this.group.shutdown();
  }

  async #consume(use) {
    const { frame, group } = this;
    const total = group.size + this.#taken;
    const consume = (signal) => CONSUMERS[use.via](group, use, this.#take, signal);
    if (!await interruptible(use, frame.parent, consume)) return;
    frame.ledger.reach(`group ${use.via} interrupted`);
    // Values pass over a cancelled task, and stop the group at a failure.
    const maySkip = /values/i.test(use.via) &&
      this.#tasks.some(({ state }) => state === "cancelled" || state === "rejected");
    const isIntact = maySkip || group.size + this.#taken === total;
    frame.ledger.expect(isIntact, "cancelled consumer took from a group", use.via);
  }

  #take = {
    outcome: (outcome) => {
      this.#taken++;
      deliverOutcome(outcome, this.frame.ledger);
    },
    next: (outcome) => {
      this.#take.outcome(outcome);
      this.#expectInOrder(outcome.value);
    },
    value: (value) => {
      this.#taken++;
      deliver(value, this.frame.ledger);
      this.#expectInOrder(value);
    },
  };

  /** A task that owns nothing ends when it returns, so such tasks come in that order. */
  #expectInOrder(value) {
    const { ledger } = this.frame;
    const entry = ledger.entries.get(value);
    if (entry === undefined || entry.producer.isOwner) return;
    ledger.expect(entry.madeAt >= this.#latestMadeAt, "group reordered", entry.name);
    this.#latestMadeAt = entry.madeAt;
  }
}

function group(step, owner) {
  const { timeout, limit, policy } = step;
  const frame = owner.child("group", { mayDropFailures: policy === "settled" });
  const onDiscard = discardHandler(step.onDiscard, frame);
  const options = { signal: owner.scope.signal, timeout, limit, policy, onDiscard };
  frame.cancelsIn(timeout);
  if (step.isLeftToOwner) {
    owner.isOwner = true;
    return new GroupRun(step, frame, new SpawnGroup(options)).run(onDiscard);
  }
  return frame.call(step, async () => {
    await using group = new SpawnGroup(options);
    await new GroupRun(step, frame, group).run(onDiscard);
  });
}

export const groupSteps = { group };
