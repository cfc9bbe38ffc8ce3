// What Linux tells of processes, in `/proc`. Elsewhere, or without the permission, nothing is known.

import { yieldToOthers } from "../base/_turns.ts";
import type { Files } from "./_host.ts";
import { host } from "./_this_host.ts";

export interface ProcessEntry {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  readonly session: number;
  /** Whether its main thread is at work, as opposed to waiting for an event. */
  readonly isBusy: boolean;
}

/**
 * The text is empty if the process has gone. The kernel answers from memory, so waiting for each
 * file would take many times as long.
 */
function read(files: Files, path: string): string {
  try {
    return files.readSync(`/proc/${path}`);
  } catch (error) {
    // Another user's processes may be hidden.
    if (["ENOENT", "ESRCH", "EACCES", "EPERM"].includes(Object(error).code)) return "";
    throw error;
  }
}

function entryOf(files: Files, pid: number): ProcessEntry | undefined {
  const stat = read(files, `${pid}/stat`);
  const [state, parent, group, session] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  if (stat === "" || state === "Z") return undefined;
  const isBusy = state === "R" || state === "D";
  return { pid, parent: Number(parent), group: Number(group), session: Number(session), isBusy };
}

type Table = readonly ProcessEntry[] | undefined;

let latestScan: Promise<Table> = Promise.resolve(undefined);
let nextScan: Promise<Table> | undefined;

/**
 * Every process but the dead, which stay listed where the first process reaps no orphans. All who
 * ask during one scan share the next, so that stopping many commands takes few.
 */
export function livingProcesses(): Promise<Table> {
  return nextScan ??= latestScan = latestScan.then(() => {
    nextScan = undefined;
    return scan();
  });
}

async function scan(): Promise<Table> {
  const files = host.procFiles();
  if (files === undefined) return undefined;
  try {
    const living = [];
    for (const name of files.listSync("/proc").filter((it) => /^\d+$/.test(it))) {
      await yieldToOthers();
      const entry = entryOf(files, Number(name));
      if (entry !== undefined) living.push(entry);
    }
    return living;
  } catch {
    return undefined;
  }
}

/** The groups of the descendants of `leader` that have stayed in its session. */
export function groupsBelow(leader: number): number[] {
  const files = host.procFiles();
  if (files === undefined) return [];
  const family = childrenOf(files, leader);
  for (const it of family) if (it.session === leader) family.push(...childrenOf(files, it.pid));
  return family.filter((it) => it.session === leader).map(({ group }) => group);
}

function childrenOf(files: Files, pid: number): ProcessEntry[] {
  try {
    const threads = files.listSync(`/proc/${pid}/task`);
    return threads.flatMap((it) => read(files, `${pid}/task/${it}/children`).match(/\d+/g) ?? [])
      .flatMap((child) => entryOf(files, Number(child)) ?? []);
  } catch {
    return [];
  }
}

/** The members of `groups`, and all that descends from them. */
export async function familyOf(groups: ReadonlySet<number>): Promise<ProcessEntry[]> {
  const all = await livingProcesses() ?? [];
  const children = Map.groupBy(all, ({ parent }) => parent);
  const family = new Set(all.filter((it) => groups.has(it.group)));
  for (const { pid } of family) children.get(pid)?.forEach((child) => family.add(child));
  return [...family];
}

/** A dead process has no arguments. */
export async function hasArgument(pid: number, argument: string): Promise<boolean> {
  const line = await host.procFiles()?.read(`/proc/${pid}/cmdline`).catch(() => "") ?? "";
  return line.split("\0").includes(argument);
}

export function isHangupListedAsIgnored(): boolean | undefined {
  const files = host.procFiles();
  if (files === undefined) return undefined;
  try {
    // SIGHUP is the lowest bit of the mask.
    return /^SigIgn:.*[13579bdf]$/m.test(files.readSync("/proc/self/status"));
  } catch {
    return undefined;
  }
}
