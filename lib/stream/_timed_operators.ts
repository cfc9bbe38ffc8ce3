import { timeoutError } from "../core/_cancellation.ts";
import { NOTHING } from "../core/_failures.ts";
import type { Node } from "../core/_node.ts";
import { after, type Timer } from "../core/_timer.ts";
import { discard } from "../core/_values.ts";
import { type Flow, inChild, sleepUntil, spawn } from "./_flow.ts";
import { Turns } from "./_turns.ts";

export function chunks<T>(flow: Flow<T>, size: number, maxWait: number): Flow<T[]> {
  return (emit, parent) =>
    inChild(parent, async (node) => {
      const turns = new Turns(emit);
      const { pass } = turns;
      let chunk: T[] = [];
      let timer: Timer | undefined;
      let isDownstreamOpen = true;
      const flush = (from: Node) => {
        const full = chunk;
        chunk = [];
        timer?.stop();
        return pass(full.length > 0 ? full : NOTHING, from).catch((error) => {
          isDownstreamOpen = false;
          throw error;
        });
      };
      const add = (item: T, from: Node) => {
        if (chunk.push(item) >= size) return flush(from);
        if (chunk.length === 1) timer = after(maxWait, () => spawn(node, flush));
        // A chunk that left by the timer holds the source back like any other.
        if (turns.isBusy) return pass(NOTHING, node);
      };
      try {
        await inChild(node, (upstream) => flow(add, upstream));
      } catch (error) {
        timer?.stop();
        // What a failing source has already given is still passed on.
        const later = isDownstreamOpen ? await flush(node).then(() => error, (it) => it) : error;
        discard(chunk, undefined);
        node.failUnlessEcho(error);
        throw later;
      }
      await flush(node);
    });
}

export function throttle<T>(flow: Flow<T>, ms: number): Flow<T> {
  return (emit, node) => {
    let dueAt = -Infinity;
    return flow(async (item, from) => {
      try {
        if (performance.now() < dueAt) await sleepUntil(dueAt, from);
      } catch (error) {
        discard(item, undefined);
        throw error;
      }
      dueAt = performance.now() + ms;
      await emit(item, from);
    }, node);
  };
}

/** The clock runs only while the stage waits for its source, not while the consumer is busy. */
export function timeout<T>(flow: Flow<T>, ms: number): Flow<T> {
  return (emit, parent) =>
    inChild(parent, async (node) => {
      const expire = () => node.cancellation === undefined && node.fail(timeoutError(ms));
      let timer = after(ms, expire);
      try {
        await flow(async (item, from) => {
          timer?.stop();
          await emit(item, from);
          timer = after(ms, expire);
        }, node);
      } finally {
        timer?.stop();
      }
    });
}
