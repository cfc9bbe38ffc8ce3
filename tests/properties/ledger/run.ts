// Runs a program on virtual time, and audits its books.

import { withVirtualTime } from "@corral/corral/testing";
import { AuditedChannel, channelSteps } from "./channel_steps.ts";
import { Frame } from "./frame.ts";
import { groupSteps } from "./group_steps.ts";
import { Ledger } from "./ledger.ts";
import { AuditedLock, lockSteps } from "./lock_steps.ts";
import { auditedFlight, AuditedLimiter, sharingSteps } from "./sharing_steps.ts";
import { streamSteps } from "./stream_steps.ts";
import { taskSteps } from "./task_steps.ts";
import { delay } from "./waits.ts";

export const STEPS = {
  ...taskSteps,
  ...groupSteps,
  ...channelSteps,
  ...lockSteps,
  ...sharingSteps,
  ...streamSteps,
};

/** Longer than any source or timer that a program leaves behind. */
const AFTERMATH_MS = 1_000;

/** What all steps share. Each is made on first use. */
function sharedBy({ capacity, permits }, ledger) {
  let channel, lock, limiter, flight;
  return {
    get channel() {
      return channel ??= new AuditedChannel(ledger, capacity);
    },
    get limiter() {
      return limiter ??= new AuditedLimiter();
    },
    get flight() {
      return flight ??= auditedFlight(ledger);
    },
    get lock() {
      return lock ??= new AuditedLock(ledger, permits);
    },
  };
}

/** Sends logged errors and unhandled rejections to the ledger, until it is disposed. */
function watchGlobals(ledger) {
  const { error: log } = console;
  const { stackTraceLimit } = Error;
  const unhandled = (event) => {
    event.preventDefault();
    ledger.expect(false, "unhandled rejection", event.reason?.message);
  };
  console.error = (...parts) => parts.filter((part) => part instanceof Error).forEach(ledger.see);
  // Stack traces would take much of the time, and no check reads them.
  Error.stackTraceLimit = 0;
  addEventListener("unhandledrejection", unhandled);
  return {
    [Symbol.dispose]() {
      console.error = log;
      Error.stackTraceLimit = stackTraceLimit;
      removeEventListener("unhandledrejection", unhandled);
    },
  };
}

/** With `readsSignals`, every task reads its signal before it does anything else. */
export async function run(program, { readsSignals }) {
  const ledger = new Ledger(STEPS, { readsSignals });
  ledger.shared = sharedBy(program, ledger);
  using _watch = watchGlobals(ledger);
  const main = async () => {
    await STEPS.scope({ ...program, caught: true }, new Frame(ledger, "program"));
    await delay(AFTERMATH_MS);
    ledger.audit();
  };
  await withVirtualTime(main, { ioWait: 0, maxTimers: 10_000 }).catch((error) => {
    if (!error.message.startsWith("Cannot finish")) throw error;
    ledger.expect(false, "program hangs", error.message);
  });
  return ledger;
}

/** Runs `program` lazily and eagerly. Gives a detail for each kind of violation in either. */
export async function violationsOf(program) {
  const lazy = await run(program, { readsSignals: false });
  const eager = await run(program, { readsSignals: true });
  const violations = new Map([...eager.violations, ...lazy.violations]);
  const longer = lazy.trace.length > eager.trace.length ? lazy.trace : eager.trace;
  const at = longer.findIndex((_, index) => lazy.trace[index] !== eager.trace[index]);
  if (at >= 0) violations.set("traces differ", `"${lazy.trace[at]}" or "${eager.trace[at]}"`);
  return violations;
}
