import { within } from "../base/_timer.ts";
import { guard, GUARD_NAME } from "./_guard.ts";
import type { Child } from "./_host.ts";
import { familyOf, hasArgument, type ProcessEntry } from "./_process_table.ts";
import { Session } from "./_session.ts";
import { host } from "./_this_host.ts";

/** Nothing tells of the end of a process that is not one's own child. */
const POLL_MS = 10;
/** Looking at every process is dear, and most calls have ended this long after their cue. */
const LOOK_MS = 50;
/** How long killed processes get to vanish. */
const VANISH_MS = 200;
/** How long the guards of killed programs get to do their work, one after the other. */
const GUARDS_MS = 1_000;
/** How long a program that is about to be killed gets to tell its guard of a new command. */
const HANDOVER_MS = 300;

/** A child, with the session that it leads if it does. It dies with the program. */
export class ProcessGroup {
  static readonly #held = new Set<ProcessGroup>();
  static #stopListeningForExit: () => void;

  readonly #child: Child;
  readonly #session: Session | undefined;
  readonly #unguard: (() => Promise<void>) | undefined;
  #hasEnded = false;
  #lookTimer: ReturnType<typeof setTimeout> | undefined = undefined;
  #look: Promise<void> | undefined = undefined;
  #released: Promise<unknown> | undefined = undefined;

  constructor(child: Child, leadsSession: boolean) {
    this.#child = child;
    this.#session = leadsSession ? new Session(child.pid) : undefined;
    this.#unguard = leadsSession ? guard(child.pid) : undefined;
    const held = ProcessGroup.#held;
    if (held.add(this).size === 1) {
      ProcessGroup.#stopListeningForExit = host.onExit(() => {
        for (const group of held) group.#kill();
      });
    }
    child.status.then(() => this.#childEnded());
  }

  /** Whether the child has ended, and has left nothing in its own group. */
  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  /** Asks all of it to end, forces it after `grace`, and waits. */
  async stop(grace: number): Promise<void> {
    if (this.#released) return;
    const session = this.#session;
    if (session) session.askToEnd();
    else this.#child.kill("SIGTERM");
    // While the child lingers, the groups that it has disowned are due their SIGTERM.
    const lull = Math.min(grace, LOOK_MS);
    if (!await within(lull, this.#child.status)) await this.#isEmpty();
    if (await this.#endsWithin(grace - lull)) return;
    await this.#isEmpty();
    // After the kill, nothing shows whose they were.
    const guards = await (session ? guardsBelow(session.groups) : []);
    this.#kill();
    await this.#child.status;
    // A group may have been made since the last look.
    await poll(performance.now() + VANISH_MS, () => this.#isEmpty().finally(() => this.#kill()));
    await poll(performance.now() + GUARDS_MS, async () => (await guardsAmong(guards)).length === 0);
  }

  /** From now on it gets no signal. What is left of it runs on. */
  release(): Promise<unknown> {
    clearTimeout(this.#lookTimer);
    if (ProcessGroup.#held.delete(this) && ProcessGroup.#held.size === 0) {
      ProcessGroup.#stopListeningForExit();
    }
    return this.#released ??= Promise.all([this.#unguard?.(), this.#look]);
  }

  /** The id of an empty session may become a stranger's, so that is let go of before the call ends. */
  #childEnded(): void {
    if (!this.#session || this.#released) {
      this.#hasEnded = true;
      return void this.release();
    }
    this.#hasEnded = !this.#session.send("SIGCONT");
    if (!this.#hasEnded) return;
    this.#lookTimer = setTimeout(() => {
      this.#look = this.#isEmpty().then((isEmpty) => void (isEmpty && this.release()));
    }, LOOK_MS);
  }

  #kill(): void {
    if (this.#released) return;
    if (this.#session) this.#session.send("SIGKILL");
    else this.#child.kill("SIGKILL");
  }

  /** Looks for what is left of its session. With none, there is only the child to wait for. */
  async #isEmpty(): Promise<boolean> {
    return this.#released !== undefined || (await this.#session?.isEmpty() ?? true);
  }

  async #endsWithin(ms: number): Promise<boolean> {
    const dueAt = performance.now() + ms;
    return await within(ms, this.#child.status) && poll(dueAt, () => this.#isEmpty());
  }
}

/**
 * The guards that descend from `groups`. A command starts a moment before its guard knows of it, so
 * this waits until each process that has started a group is idle, and has a guard.
 */
async function guardsBelow(groups: ReadonlySet<number>): Promise<ProcessEntry[]> {
  let guards: ProcessEntry[] = [];
  await poll(performance.now() + HANDOVER_MS, async () => {
    const family = await familyOf(groups);
    const leaders = family.filter((it) => it.pid === it.group && !groups.has(it.group));
    guards = await guardsAmong(leaders);
    const isParentOf = (children: ProcessEntry[], { pid }: ProcessEntry) =>
      children.some(({ parent }) => parent === pid);
    return family.every((it) => !isParentOf(leaders, it) || !it.isBusy && isParentOf(guards, it));
  });
  return guards;
}

async function guardsAmong(processes: readonly ProcessEntry[]): Promise<ProcessEntry[]> {
  const guards = [];
  for (const it of processes) if (await hasArgument(it.pid, GUARD_NAME)) guards.push(it);
  return guards;
}

/** Whether `condition` comes true before `dueAt`. */
async function poll(dueAt: number, condition: () => Promise<boolean>): Promise<boolean> {
  while (!await condition()) {
    if (performance.now() >= dueAt) return false;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
  return true;
}
