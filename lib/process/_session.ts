import type { Signal } from "./_host.ts";
import { groupsBelow, livingProcesses, type ProcessEntry } from "./_process_table.ts";
import { host } from "./_this_host.ts";

/**
 * The process groups of a command that leads a session: its own, and those that it makes, as
 * `timeout` and some shells do. Only `/proc` tells of those.
 */
export class Session {
  /** Those that are known. Once a group is empty it is dropped, as its id may become a stranger's. */
  groups: Set<number>;
  readonly #leader: number;
  /** The groups that have had their SIGTERM, once the session has been asked to end. */
  #asked: Set<number> | undefined = undefined;

  constructor(leader: number) {
    this.#leader = leader;
    this.groups = new Set([leader]);
  }

  /** Says whether anybody was there to get it. */
  send(signal: Signal, groups: Iterable<number> = this.groups): boolean {
    for (const group of groups) {
      try {
        host.signalGroup(group, signal);
      } catch {
        this.groups.delete(group);
      }
    }
    return this.groups.size > 0;
  }

  askToEnd(): void {
    for (const group of groupsBelow(this.#leader)) this.groups.add(group);
    this.#ask(this.groups);
  }

  /** Once it has been asked to end, this also finds its groups, and asks those that are orphans. */
  async isEmpty(): Promise<boolean> {
    const members = (await livingProcesses())?.filter(({ session }) => session === this.#leader);
    // SIGCONT harms nobody.
    if (members === undefined) return !this.send("SIGCONT");
    const asked = this.#asked;
    if (asked) {
      this.groups = new Set(members.map(({ group }) => group));
      this.#ask(orphanedGroups(members).filter((group) => !asked.has(group)));
    }
    return members.length === 0;
  }

  #ask(groups: Iterable<number>): void {
    this.#asked = new Set([...this.#asked ?? [], ...groups]);
    this.send("SIGTERM", groups);
    // A stopped process acts on that only once it goes on.
    this.send("SIGCONT", groups);
  }
}

/** Those with no parent in another group of the session. One that has may be that one's cleanup. */
function orphanedGroups(members: readonly ProcessEntry[]): number[] {
  const groupOf = new Map(members.map(({ pid, group }) => [pid, group]));
  const orphaned = new Set(groupOf.values());
  for (const { parent, group } of members) {
    if ((groupOf.get(parent) ?? group) !== group) orphaned.delete(group);
  }
  return [...orphaned];
}
