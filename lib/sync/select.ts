import { badValue, checkDuration, signalIn } from "../core/_check.ts";
import { echo, ignore } from "../core/_failures.ts";
import { watchersOf } from "../core/_link.ts";
import { randomBelow } from "../core/_random.ts";
import { sources } from "../core/_source.ts";
import { completed, yieldToOthers } from "../core/_yield.ts";
import type { WaitOptions } from "../core/types.ts";
import { After, Branches, ENDED, IDLE, Offer } from "./_branches.ts";
import { Pipe } from "./_pipe.ts";
import { type Choice, nothingToWaitFor, Selection } from "./_selection.ts";
import type { Clause, Select } from "./select_types.ts";

/**
 * Waits on several sources and commits to exactly one: the others have received nothing and sent
 * nothing. Among those that are ready it picks at random, so none starves.
 *
 * A channel that is closed and drained, or an empty group, has ended and is passed over. A task or
 * promise that has settled stays ready, so a loop turns its branch off with `undefined`. Where the
 * chosen source fails, the call rejects.
 *
 * @example
 * ```ts
 * import { Channel, select } from "@corral/corral";
 * import { assertEquals } from "@std/assert";
 *
 * const jobs = new Channel<string>(1);
 * const next = () => select({ job: jobs, quiet: select.after(5), done: select.ended });
 *
 * assertEquals((await next()).key, "quiet");
 * jobs.trySend("resize");
 * jobs.close();
 * assertEquals(await next(), { key: "job", value: "resize" });
 * assertEquals((await next()).key, "done");
 * ```
 */
export const select: Select = Object.assign(selectAmong as Select, {
  send,
  after,
  idle: IDLE,
  ended: ENDED,
});

function selectAmong(record: Record<string, unknown>, options?: WaitOptions): Promise<unknown> {
  const signal = signalIn(options);
  const branches = new Branches(record);
  // Without a turn for the others, a loop on the idle branch would never see anything else.
  if (branches.idle === undefined && !branches.hasNewPromise) return choose(branches, signal);
  const chosen: Promise<Choice> = yieldToOthers().then(() => choose(branches, signal))
    .catch((error) => {
      if (signal?.aborted && error === signal.reason) chosen.catch(ignore);
      throw error;
    });
  return chosen;
}

function choose(branches: Branches, signal: AbortSignal | undefined): Promise<Choice> {
  if (signal?.aborted) return echo(signal.reason);
  const { sources, timer, idle, ended } = branches;
  const ready = sources.filter(({ source }) => source.isReady);
  if (ready.length > 0) {
    const { key, source } = ready[randomBelow(ready.length)]!;
    try {
      return completed({ key, value: source.take() });
    } catch (error) {
      return Promise.reject(error);
    }
  }
  const haveEnded = sources.every(({ source }) => source.hasEnded);
  const key = haveEnded ? ended ?? idle : idle;
  if (key !== undefined) return completed({ key, value: undefined });
  if (haveEnded && timer === undefined) return Promise.reject(nothingToWaitFor());
  return new Selection(branches, watchersOf(signal)).promise;
}

function send(channel: object, value: unknown): Clause {
  const pipe = sources.get(channel);
  if (pipe instanceof Pipe) return new Offer(pipe, value);
  throw new TypeError(badValue("channel", "a Channel", channel));
}

function after(ms: number): Clause {
  checkDuration("ms", ms);
  return new After(ms);
}
