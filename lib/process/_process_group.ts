import { within } from "../base/_timer.ts";

/** Nothing tells of the end of a process that is not one's own child. */
const POLL_MS = 10;
/** How long killed processes get to vanish. */
const VANISH_MS = 200;

/** Signalling a group takes the permission to run anything. Windows has no groups. */
export function canSignalGroups(): boolean {
  return Deno.build.os !== "windows" &&
    Deno.permissions.querySync({ name: "run" }).state === "granted";
}

/** Says whether anybody was there to get it. */
export function sendSignal(
  child: Deno.ChildProcess,
  toGroup: boolean,
  signal: Deno.Signal,
): boolean {
  try {
    if (toGroup) Deno.kill(-child.pid, signal);
    else child.kill(signal);
    return true;
  } catch {
    return false;
  }
}

/** Asks `child` to end, with the group that it leads if it does, and forces it after `grace`. */
export async function stop(
  child: Deno.ChildProcess,
  leadsGroup: boolean,
  grace: number,
): Promise<void> {
  const send = (signal: Deno.Signal) => sendSignal(child, leadsGroup, signal);
  const endsWithin = async (ms: number) => {
    const dueAt = performance.now() + ms;
    if (!await within(ms, child.status)) return false;
    // SIGCONT harms nobody, and lets a stopped process act on its SIGTERM.
    while (leadsGroup && send("SIGCONT") && !await areAllZombies(child.pid)) {
      if (performance.now() >= dueAt) return false;
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    return true;
  };
  send("SIGTERM");
  if (leadsGroup) send("SIGCONT");
  if (await endsWithin(grace)) return;
  send("SIGKILL");
  await child.status;
  await endsWithin(VANISH_MS);
}

/** In a container whose first process reaps no orphans, the dead stay in their group for good. */
async function areAllZombies(group: number): Promise<boolean> {
  // Deno lets nothing less than every permission read `/proc`.
  if (Deno.permissions.querySync({ name: "read" }).state !== "granted") return false;
  try {
    for await (const { name } of Deno.readDir("/proc")) {
      if (!/^\d+$/.test(name)) continue;
      const stat = await Deno.readTextFile(`/proc/${name}/stat`).catch(unlessGone);
      const [state, , itsGroup] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
      if (Number(itsGroup) === group && state !== "Z") return false;
    }
    return true;
  } catch {
    return false;
  }
}

function unlessGone(error: unknown): string {
  if (error instanceof Deno.errors.NotCapable) throw error;
  return "";
}
