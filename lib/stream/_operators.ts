import { Cancellation } from "../core/_cancellation.ts";
import type { Node } from "../core/_node.ts";
import { each, type Flow, inChild, throwIfCancelled } from "./_flow.ts";
import { drain } from "./_sources.ts";
import { Turns } from "./_turns.ts";
import type { Callback, StreamSource } from "./types.ts";

export function flatMap<T, U>(
  flow: Flow<T>,
  callback: Callback<T, StreamSource<U>>,
  limit: number,
): Flow<U> {
  return (emit, parent) => {
    const shared = limit === 1 ? emit : new Turns(emit).pass;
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
