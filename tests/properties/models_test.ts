// Each primitive runs random commands beside a model made of arrays, and both must agree.

import { Channel, select, Semaphore } from "@corral/corral";
import { assert, assertEquals } from "@std/assert";
import fc from "fast-check";
import { settle } from "../support/tasks.ts";
import { property } from "./support.ts";

const commands = (...ops) =>
  fc.array(fc.record({ op: fc.constantFrom(...ops), n: fc.nat(9) }), {
    maxLength: 40,
    size: "max",
  });

/** A real wait, and how the model expects it to end. */
function track(waits, start) {
  const controller = new AbortController();
  const wait = { controller, actual: "pending", expected: "pending" };
  start(controller).then((value) => wait.actual = value, (error) => wait.actual = error.name);
  waits.push(wait);
  return wait;
}

function cancel(wait) {
  wait?.controller.abort();
  if (wait?.expected === "pending") wait.expected = "AbortError";
}

async function assertAgree(waits) {
  await settle();
  assertEquals(waits.map(({ actual }) => actual), waits.map(({ expected }) => expected));
}

class ModelChannel {
  buffer = [];
  senders = [];
  receivers = [];
  isClosed = false;

  constructor(capacity) {
    this.capacity = capacity;
    this.real = new Channel(capacity);
  }

  waiting = (queue) => queue.filter(({ wait }) => wait.expected === "pending");
  canReceive = () => this.buffer.length > 0 || this.waiting(this.senders).length > 0;
  canSend = () =>
    this.isClosed || this.buffer.length < this.capacity || this.waiting(this.receivers).length > 0;

  send(wait, value) {
    if (!this.canSend()) return this.senders.push({ wait, value });
    wait.expected = this.isClosed ? "ChannelClosedError" : "sent";
    const [receiver] = this.waiting(this.receivers);
    if (this.isClosed) return;
    if (receiver === undefined) this.buffer.push(value);
    else receiver.wait.expected = value;
  }

  receive(wait, onEnd = "ChannelClosedError") {
    if (!this.canReceive()) {
      if (this.isClosed && onEnd) wait.expected = onEnd;
      return this.receivers.push({ wait, onEnd });
    }
    const [sender] = this.waiting(this.senders);
    if (sender !== undefined) this.buffer.push(sender.value), sender.wait.expected = "sent";
    wait.expected = this.buffer.shift();
  }

  close() {
    this.real.close();
    this.isClosed = true;
    for (const { wait } of this.waiting(this.senders)) wait.expected = "ChannelClosedError";
    for (const { wait, onEnd } of this.waiting(this.receivers)) if (onEnd) wait.expected = onEnd;
  }
}

const CHANNEL_OPS = ["send", "send", "send", "receive", "receive", "select", "select", "cancel"];
const capacity = fc.constantFrom(0, 1, 3, Infinity);

property(
  "channels and select lose, duplicate and reorder nothing",
  fc.tuple(capacity, capacity, commands(...CHANNEL_OPS, ...CHANNEL_OPS, "close")),
  async ([first, second, script]) => {
    const [models, waits] = [[new ModelChannel(first), new ModelChannel(second)], []];
    for (const [value, { op, n }] of script.entries()) {
      const [one, other] = n % 2 ? models : models.toReversed();
      if (op === "cancel") cancel(waits.at(-1 - n));
      if (op === "close") one.close();
      if (op === "send") {
        one.send(track(waits, (it) => one.real.send(value, it).then(() => "sent")), value);
      }
      if (op === "receive") one.receive(track(waits, (it) => one.real.receive(it)));
      if (op !== "select") continue;

      const branches = { receive: one.real, send: select.send(other.real, value) };
      const wait = track(waits, (it) => select(branches, it).then(({ value }) => value ?? "sent"));
      if (one.canReceive() && other.canSend()) await settle();
      const hasReceived = other.canSend() ? typeof wait.actual === "number" : true;
      if (one.canReceive() && hasReceived) one.receive(wait, null);
      else {
        other.send(wait, value);
        if (wait.expected === "pending") one.receive(wait, null);
      }
    }
    await assertAgree(waits);
    for (const { real, buffer } of models) assertEquals(real.size, buffer.length);
  },
);

property(
  "a semaphore grants in order, and never more than it has",
  fc.tuple(fc.integer({ min: 1, max: 3 }), commands("acquire", "acquire", "release", "cancel")),
  async ([permits, script]) => {
    const [semaphore, waits, granted] = [new Semaphore(permits), [], []];
    const held = new Set();
    const acquire = (it) => semaphore.acquire(it).then((permit) => (it.permit = permit, "granted"));
    for (const { op, n } of script) {
      if (op === "acquire") track(waits, acquire);
      if (op === "cancel") cancel(waits.at(-1 - n));
      if (op === "release" && granted.length > 0) {
        await settle();
        // It may have been released before.
        const wait = granted[n % granted.length];
        wait.controller.permit.release();
        held.delete(wait);
      }
      const next = waits.find(({ expected }) => expected === "pending");
      if (next !== undefined && held.size < permits) {
        next.expected = "granted";
        held.add(next);
        granted.push(next);
      }
      assert(semaphore.available === permits - held.size);
    }
    await assertAgree(waits);
  },
);
