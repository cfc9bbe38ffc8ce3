// The joins of a group that may end in a rejection, and so must first stop what still runs.

import { Cancellation } from "../core/_cancellation.ts";
import { suppress } from "../core/_failures.ts";
import type { Node } from "../core/_node.ts";
import { pauseIfGreedy } from "../core/_yield.ts";
import type { Group } from "./_group.ts";

/** Cancels the tasks, also those spawned meanwhile, and drops them all. Gives their failures. */
export async function stop<T>(group: Group<T>, cancellation: Cancellation): Promise<unknown[]> {
  const failures = [];
  group.stopping = group.lastStop = cancellation;
  group.cancelTasks(cancellation);
  while (!group.hasEnded) {
    if (!group.isReady) await group.changed();
    while (group.isReady) {
      const task = group.takeNode();
      if (task.status === "rejected") failures.push(task.failure);
      group.drop(task);
    }
  }
  if (group.stopping === cancellation) group.stopping = undefined;
  return failures;
}

/** Stops the group and throws its first real failure, or else the reason of what stopped it. */
async function fail<T>(group: Group<T>, culprit: Node): Promise<never> {
  const { status, reason } = culprit;
  const failures = await stop(group, Cancellation.after(reason));
  if (status === "rejected") failures.unshift(reason);
  if (group.node.status === "rejected") failures.unshift(group.node.failure);
  const first = failures.length > 0 ? failures[0] : reason;
  for (const failure of failures) suppress(first, failure);
  throw group.see(first);
}

export async function tryJoinAll<T>(group: Group<T>): Promise<T[]> {
  const done: Node[] = [];
  const earlierStop = group.stopping === undefined ? group.lastStop : undefined;
  let culprit: Node | undefined;
  while (culprit === undefined && !group.hasEnded && group.node.status === "fulfilled") {
    if (!group.isReady) await group.changed();
    while (culprit === undefined && group.isReady) {
      const task = group.takeNode();
      if (task.status === "fulfilled") done.push(task);
      else culprit = task;
    }
  }
  const isIntact = culprit === undefined && group.node.status === "fulfilled";
  if (isIntact && group.lastStop === earlierStop) {
    for (const task of done) group.handOut(task);
    return done.sort((a, b) => a.id - b.id).map((task) => task.value as T);
  }
  for (const task of done) group.drop(task);
  if (isIntact) throw group.lastStop?.reason;
  return fail(group, culprit ?? group.node);
}

export async function* values<T>(group: Group<T>): AsyncIterableIterator<T> {
  const { node } = group;
  // Values that came before a failure are still given, but none once the group is cancelled.
  const isCancelled = () => node.status === "cancelled";
  while (!group.hasEnded && !isCancelled()) {
    if (!group.isReady) await group.changed();
    const pause = pauseIfGreedy();
    if (pause !== undefined) await pause;
    if (!group.isReady || isCancelled()) continue;
    const outcome = group.take();
    if (outcome.status === "fulfilled") yield outcome.value;
    else if (node.status === "rejected" && !outcome.cancelled) break;
    else if (!outcome.cancelled) throw outcome.reason;
  }
  if (node.status !== "fulfilled") await fail(group, node);
}
