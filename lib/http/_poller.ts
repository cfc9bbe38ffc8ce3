import { TimerQueue } from "../base/_timer_queue.ts";

export interface Polled {
  probe(): void;
}

const TICK_MS = 20;
/** Older requests are looked at less often: within a tenth of their age, and within 150 ms. */
const AGE_GROUPS = [
  { ticksApart: 1, ticksToStay: 35, members: new Map<Polled, number>() },
  { ticksApart: 3, ticksToStay: 40, members: new Map<Polled, number>() },
  { ticksApart: 6, ticksToStay: Infinity, members: new Map<Polled, number>() },
];

const timers = new TimerQueue(TICK_MS - 1);
let timer: { stop(): void } | undefined;
let ticks = 0;
let size = 0;

/** Polls `request` until it is removed. One timer serves all, and only while there are any. */
export function startPolling(request: Polled): void {
  if (AGE_GROUPS.some(({ members }) => members.has(request))) return;
  AGE_GROUPS[0]!.members.set(request, ticks);
  if (size++ === 0) timer = timers.after(tick);
}

export function stopPolling(request: Polled): void {
  if (AGE_GROUPS.some(({ members }) => members.delete(request)) && --size === 0) timer?.stop();
}

function tick(): void {
  ticks++;
  timer = timers.after(tick);
  for (const [index, { ticksApart, ticksToStay, members }] of AGE_GROUPS.entries()) {
    if (ticks % ticksApart !== 0) continue;
    members.forEach((since, request) => {
      if (ticks - since >= ticksToStay) {
        members.delete(request);
        AGE_GROUPS[index + 1]!.members.set(request, ticks);
      }
      request.probe();
    });
  }
}
