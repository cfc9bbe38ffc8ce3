// The steps that share loads and a rate, and those that run work which takes no signal.

import { abandonable, RateLimiter, scope, SingleFlight } from "@corral/corral";
import { deliver, discardHandler, Entry } from "./values.ts";
import { delay, interruptible } from "./waits.ts";

const BURST = 2;
const MS_PER_TOKEN = 2;

/** A limiter, and a bucket of the books' own that must never run dry. */
export class AuditedLimiter {
  #limiter = new RateLimiter({ rate: 1, per: MS_PER_TOKEN, burst: BURST });
  #tokens = BURST;
  #at = performance.now();

  async acquire(tokens, signal, ledger) {
    await this.#limiter.acquire({ signal, tokens });
    const now = performance.now();
    this.#tokens = Math.min(BURST, this.#tokens + (now - this.#at) / MS_PER_TOKEN) - tokens;
    this.#at = now;
    ledger.note(`${tokens} tokens spent`);
    ledger.expect(this.#tokens > -1e-6, "rate exceeded");
  }
}

/** Each load lasts as many milliseconds as its key says. */
export function auditedFlight(ledger) {
  const running = new Set();
  ledger.atEnd(() => ledger.expect(running.size === 0, "load left running"));
  return new SingleFlight(async (ms, own) => {
    const load = { ms, own };
    const isDouble = [...running].some((it) => it.ms === ms && !it.own.cancelled);
    // A load whose last caller has just left is cancelled in a microtask.
    if (isDouble) await Promise.resolve();
    ledger.expect(
      ![...running].some((it) => it.ms === ms && !it.own.cancelled) || own.cancelled,
      "load not shared",
    );
    running.add(load);
    return await own.sleep(ms).then(() => ms).finally(() => running.delete(load));
  });
}

function rate(step, frame) {
  const { ledger } = frame;
  return interruptible(
    step,
    frame,
    (signal) => ledger.shared.limiter.acquire(step.tokens, signal, ledger),
  );
}

function share(step, frame) {
  const { ledger } = frame;
  return interruptible(step, frame, async (signal) => {
    const value = await ledger.shared.flight.get(step.ms, { signal }).catch((error) => {
      ledger.expect(error === signal.reason, "caller got another's cancellation");
      throw error;
    });
    ledger.expect(value === step.ms, "caller got another's load");
  });
}

function abandon(step, frame) {
  const { ledger } = frame;
  const onDiscard = discardHandler("records", frame);
  return interruptible(step, frame, async (signal) => {
    const value = delay(step.ms).then(() => new Entry(ledger, step.gives, { onDiscard }).value);
    deliver(await abandonable(value, { signal, onDiscard }), ledger);
  });
}

/** Work that ends after `ms`, or with an error of its own once it is interrupted. */
function interrupt(step, frame) {
  const { ledger } = frame;
  let calls = 0;
  ledger.atEnd(() => ledger.expect(calls <= 1, "interrupted twice"));
  return interruptible(step, frame, (signal) => {
    const { promise, resolve, reject } = Promise.withResolvers();
    delay(step.ms).then(resolve);
    const stop = () => (calls++, reject(new TypeError("The connection was closed")));
    return scope(() => promise, { signal, interrupt: stop });
  });
}

export const sharingSteps = { rate, share, abandon, interrupt };
