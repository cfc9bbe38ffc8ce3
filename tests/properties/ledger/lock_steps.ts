// The step that takes a shared lock, and the books of who holds it.

import { Mutex, race, scope, Semaphore } from "@corral/corral";
import { interruptible } from "./waits.ts";

/** A `Mutex` if it has one permit, and otherwise a `Semaphore`. */
export class AuditedLock {
  #holders = 0;

  constructor(ledger, permits) {
    const lock = permits === 1 ? new Mutex() : new Semaphore(permits);
    this.ledger = ledger;
    this.permits = permits;
    this.acquire = (lock.lock ?? lock.acquire).bind(lock);
    this.tryAcquire = (lock.tryLock ?? lock.tryAcquire).bind(lock);
    ledger.reach(`lock ${lock.constructor.name}`);
    ledger.atEnd(() => {
      ledger.expect(permits === 1 ? !lock.locked : lock.available === permits, "lock left held");
    });
  }

  async hold(permit, section) {
    using _permit = permit;
    this.ledger.note("lock taken");
    this.ledger.expect(++this.#holders <= this.permits, "lock held by too many");
    try {
      await section();
    } finally {
      this.#holders--;
    }
  }
}

/** Each way to ask for a permit. It gives one, or nothing. */
const ACQUIRERS = {
  wait: (lock, _step, signal) => lock.acquire({ signal }),
  all: (lock, _step, signal) => lock.acquire({ signal, permits: lock.permits }),
  try: (lock) => lock.tryAcquire(),
  race: (lock, { ms }, signal) =>
    race([lock.acquire, lock.acquire, (s) => s.sleep(ms)], { signal }),
  unawaitedTask: (lock, { ms }, signal) =>
    scope((s) => {
      s.spawn(lock.acquire);
      return s.sleep(Infinity);
    }, { signal, timeout: ms }).catch(() => {}),
};

export const LOCK_WAYS = Object.keys(ACQUIRERS);

async function lock(step, frame) {
  const { lock } = frame.ledger.shared;
  let permit;
  frame.ledger.reach(`lock ${step.via}`);
  await interruptible(step, frame, async (signal) => {
    permit = await ACQUIRERS[step.via](lock, step, signal);
  });
  if (permit !== undefined) await lock.hold(permit, () => frame.perform(step.steps));
}

export const lockSteps = { lock };
