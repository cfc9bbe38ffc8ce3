import type { Context, Next } from "hono";
import { NOTHING } from "../base/_values.ts";
import {
  Cancellation,
  type Driver,
  findOwner,
  isAbortedBy,
  openRoot,
  type Owner,
  type Scope,
  scopeOf,
  suppress,
  suppressedErrors,
  timeoutError,
} from "../core/mod.ts";
import { cancelLateResponses, quietEchoes, replaceResponse } from "./_context.ts";
import { Delivery } from "./_delivery.ts";
import { DisconnectWatch, isBrokenUpload } from "./_disconnect.ts";
import { completionOf, whenTaken } from "./_hand_over.ts";
import { clientTimeout, reportLate } from "./_settings.ts";
import { visitOf } from "./_visit.ts";
import type { ScopedOptions } from "./types.ts";

const STATUS_TEXTS = {
  499: "Client Closed Request",
  503: "Service Unavailable",
  504: "Gateway Timeout",
};

/** One request's scope. Its body is the handler, and then the delivery of the response. */
export class Exchange implements Driver {
  readonly c: Context;
  readonly owner: Owner;
  readonly scope: Scope;
  /** Made only for a response that outlasts its handler. */
  delivery: Delivery | undefined = undefined;
  readonly disconnect: DisconnectWatch;
  #settings: ScopedOptions;
  #clientTimeout = Infinity;
  readonly #stopListening: () => void;
  /** What stopped the request before its response: a status, or a failure to show the app. */
  #status: keyof typeof STATUS_TEXTS | undefined = undefined;
  #failure: unknown = NOTHING;
  #isHandling = true;
  /** The middleware's promise, until the request has been answered. */
  #answer: PromiseWithResolvers<void> | undefined = Promise.withResolvers();

  constructor(c: Context, settings: ScopedOptions) {
    const visit = visitOf(c);
    const { method, path, raw } = c.req;
    const name = `${method} ${path}`;
    this.c = c;
    this.#settings = settings;
    this.owner = visit?.owner.openChild("task", this, name) ?? openRoot(this, name);
    this.scope = scopeOf(this.owner);
    this.#stopListening = this.owner.onCancel(() => this.#cancelled());
    this.disconnect = new DisconnectWatch(raw, visit, () => this.clientLeft());
    // Without the relay, a broken upload throws before anything else tells of the disconnect.
    if (this.disconnect.usesSignal && method !== "GET") this.#quietEchoes();
    this.#setDeadline();
  }

  static of(c: Context): Exchange | undefined {
    const driver = findOwner(c.get("scope"))?.driver;
    return driver instanceof Exchange ? driver : undefined;
  }

  /** Resolves once the response is set, or rejects with a failure for `app.onError`. */
  handle(next: Next): Promise<void> {
    const { promise } = this.#answer!;
    if (this.scope.cancelled) this.#handlerEnded(NOTHING);
    else next().then(() => this.#handlerEnded(NOTHING), (error) => this.#handlerEnded(error));
    return promise;
  }

  /** Applies a second `scoped()`. The timeout still counts from the start of the request. */
  override(settings: ScopedOptions): void {
    this.#settings = { ...this.#settings, ...settings };
    if (!this.scope.cancelled) this.#setDeadline(performance.now() - this.owner.bornAt);
  }

  #setDeadline(elapsed = 0): void {
    const { timeout = Infinity, deadlineHeader } = this.#settings;
    this.#clientTimeout = Math.min(this.#clientTimeout, clientTimeout(this.c, deadlineHeader));
    const ms = Math.min(timeout, this.#clientTimeout);
    if (ms <= elapsed) this.#timeOut(ms);
    else this.owner.setDeadline(ms - elapsed, () => this.#timeOut(ms));
  }

  /** A handler that heeds its signal ends within this turn. Any other is answered for. */
  #timeOut(ms: number): void {
    this.#stop(504, new Cancellation(timeoutError(ms)));
    const answerEarly = () => {
      // After `Deno.upgradeWebSocket`, any response but its own closes the whole server.
      if (this.disconnect.mayBeUpgraded) return;
      this.#answerStopped(NOTHING);
      const reopen = () => cancelLateResponses(this.c);
      const completion = completionOf(this.c);
      if (completion === undefined) whenTaken(this.c, reopen);
      else completion.then(reopen, reopen);
    };
    this.owner.setDeadline(0, answerEarly);
  }

  #stop(status: keyof typeof STATUS_TEXTS, cancellation: Cancellation): void {
    if (!this.scope.cancelled) this.#status = status;
    this.owner.cancel(cancellation);
  }

  clientLeft(): void {
    if (this.#answer === undefined) this.delivery?.abandon();
    else if (this.#settings.onDisconnect === "finish") this.#quietEchoes();
    if (this.#settings.onDisconnect !== "finish") {
      this.#stop(499, new Cancellation(new DOMException("The client has left", "AbortError")));
    }
    if (this.#answer === undefined) this.delivery?.end();
  }

  /** The scope has been cancelled, from here or from anywhere else. */
  #cancelled(): void {
    if (this.#answer !== undefined) return this.#quietEchoes();
    this.delivery?.breakOff();
  }

  #quietEchoes(): void {
    quietEchoes(this.c, (error) => this.#failureIn(error) === NOTHING);
  }

  #failureIn(error: unknown): unknown {
    if (!isBrokenUpload(error, this.c.req.raw)) return this.owner.failureIn(error);
    this.#stop(499, new Cancellation());
    return NOTHING;
  }

  /** The first failure before the response decides it. The rest are suppressed or reported. */
  fail(error: unknown): void {
    if (isBrokenUpload(error, this.c.req.raw)) return this.#stop(499, new Cancellation());
    if (this.#answer === undefined || this.#status !== undefined) this.#report(error);
    else if (this.#failure === NOTHING) this.#failure = error;
    else suppress(this.#failure, error);
    this.owner.cancel(Cancellation.after(error));
  }

  #report(error: unknown): void {
    if (error !== this.#failure) reportLate(error, this.c, this.#settings);
  }

  /** Hono catches what a handler throws, except a non-error in version 4: that is `escaped`. */
  #handlerEnded(escaped: unknown): void {
    const { c } = this;
    this.#isHandling = false;
    const thrown = escaped !== NOTHING ? escaped : c.error ?? NOTHING;
    const isRethrown = this.#failure !== NOTHING && isSameFailure(thrown, this.#failure);
    const failure = thrown === NOTHING || isRethrown ? NOTHING : this.#failureIn(thrown);
    if (failure !== NOTHING) this.fail(causeInChildren(this.owner, failure));
    else if (!isRethrown && thrown !== NOTHING) c.error = undefined;
    if (this.#answer === undefined) return this.endBody();

    this.owner.setDeadline(Infinity);
    if (!this.scope.cancelled) {
      this.#takeAnswer().resolve();
      return Delivery.begin(this);
    }
    if (c.finalized && c.res.status === 101 && this.delivery?.upgrade === undefined) {
      if (this.#failure !== NOTHING) reportLate(this.#failure, c, this.#settings);
      this.#takeAnswer().resolve();
    } else {
      this.#answerStopped(escaped === NOTHING ? thrown : NOTHING);
    }
    this.delivery?.breakOff();
    this.endBody();
  }

  /** `shown` is the error that `app.onError` has already answered, if any. */
  #answerStopped(shown: unknown): void {
    const answer = this.#takeAnswer();
    if (this.#failure === NOTHING) {
      const status = this.#status ?? 503;
      replaceResponse(this.c, status, STATUS_TEXTS[status]);
    } else if (!isSameFailure(shown, this.#failure)) {
      replaceResponse(this.c, 500, null);
      answer.reject(this.#failure);
    }
    answer.resolve();
  }

  #takeAnswer(): PromiseWithResolvers<void> {
    const answer = this.#answer!;
    this.#answer = undefined;
    return answer;
  }

  /** The handler has ended and nothing is left to send. Children get the timeout anew. */
  endBody(): void {
    const { owner } = this;
    if (this.#isHandling || owner.state !== "body") return;
    this.disconnect.stop();
    this.#stopListening();
    owner.endBody();
    if (owner.isClosed || this.scope.cancelled) return;
    const { timeout = Infinity } = this.#settings;
    owner.setDeadline(timeout, () => this.scope.cancelled || this.fail(timeoutError(timeout)));
  }

  taskEnded(task: Owner): boolean {
    if (task.state === "rejected") this.fail(task.reason);
    return task.state === "rejected";
  }

  /** Only cleanups fail the owner itself. */
  ended({ failure }: Owner): void {
    if (failure === NOTHING) return;
    for (const error of [failure, ...suppressedErrors(failure)]) this.#report(error);
  }
}

/** For the abort of a group's signal, the failure of that group. Otherwise `error` itself. */
function causeInChildren(owner: Owner, error: unknown): unknown {
  const failed = owner.children().find(({ failure }) => isAbortedBy(error, failure));
  return failed === undefined ? error : failed.failure;
}

/** Hono 5 wraps a thrown non-error, as the `cause` of an error. */
function isSameFailure(thrown: unknown, failure: unknown): boolean {
  return thrown === failure ||
    !(failure instanceof Error) && thrown instanceof Error && "cause" in thrown &&
      thrown.cause === failure;
}
