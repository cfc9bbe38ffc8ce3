import { Cancellation } from "../core/_cancellation.ts";
import { NOTHING } from "../core/_failures.ts";
import type { Node } from "../core/_node.ts";
import { discard } from "../core/_values.ts";
import { each, type Flow, inChild, throwIfCancelled } from "./_flow.ts";
import { keepOpen } from "./_run.ts";
import { drain } from "./_sources.ts";
import { Turns } from "./_turns.ts";
import type { Callback, MapOptions, StreamSource } from "./types.ts";

/** `pick` turns an item and its callback's result into what is passed on, or into `NOTHING`. */
export function map<T, R, U>(
  flow: Flow<T>,
  callback: Callback<T, R>,
  pick: (result: R, item: T) => U | typeof NOTHING,
  { limit = 1, ordered = true, onDiscard }: MapOptions<U>,
): Flow<U> {
  return (emit, parent) => {
    const turns = new Turns();
    return each(flow, parent, limit, async (item, node) => {
      const ticket = ordered ? turns.ticket() : undefined;
      const dropped = (result: unknown) => {
        const value = pick(result as R, item);
        if (value !== NOTHING) return onDiscard?.(value);
      };
      const extras = node.extend();
      extras.onDiscardOfChild = dropped;
      const value = pick(await inChild(node, (_, scope) => callback(item, scope)), item);
      extras.onDiscardOfChild = undefined;
      try {
        await turns.wait(ticket ?? turns.ticket(), node);
        throwIfCancelled(node);
      } catch (error) {
        if (value !== NOTHING) discard(value, onDiscard);
        throw error;
      }
      keepOpen(node);
      if (value !== NOTHING) await emit(value, node);
      turns.end();
    });
  };
}

export function flatMap<T, U>(
  flow: Flow<T>,
  callback: Callback<T, StreamSource<U>>,
  limit: number,
): Flow<U> {
  return (emit, parent) => {
    const shared = limit === 1 ? emit : new Turns().share(emit);
    return each(flow, parent, limit, async (item, node, scope) => {
      await drain(await callback(item, scope), shared, node);
    });
  };
}

export function take<T>(flow: Flow<T>, count: number): Flow<T> {
  return async (emit, parent) => {
    if (count === 0) return;
    const enough = new Cancellation();
    let left = count;
    const upstream = (node: Node) =>
      flow(async (item, from) => {
        await emit(item, from);
        if (--left > 0) return;
        node.cancel(enough);
        throwIfCancelled(node);
      }, node);
    await inChild(parent, upstream).catch((error) => {
      if (left > 0 || error !== enough.reason) throw error;
    });
  };
}

export function drop<T>(flow: Flow<T>, count: number): Flow<T> {
  return (emit, node) => {
    let left = count;
    return flow((item, from) => left-- > 0 ? undefined : emit(item, from), node);
  };
}
