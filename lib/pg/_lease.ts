// One scope's use of a client. Whatever happens, it ends in "returned" or "discarded".
//
// | State      | Query   | Cancellation     | Lost connection           | End of the work         |
// | ---------- | ------- | ---------------- | ------------------------- | ----------------------- |
// | lent       | runs    | → stopping       | → discarded, scope fails  | → committing, returning |
// | stopping   | refused |                  | → discarded               | → returning, once idle  |
// | committing | refused | 2 s, → discarded | → discarded, commit fails | → returning             |
// | returning  | refused |                  | → discarded               | → returned, discarded   |
// | returned   | refused |                  |                           |                         |
// | discarded  | refused |                  |                           |                         |
//
// A query that still runs when the client is to return leads through "stopping" too. There, and in
// "returning", a database that is silent for 2 s leads to "discarded".

import { within } from "../base/_timer.ts";
import { nextTurn, rejected } from "../base/_turns.ts";
import { ignore, NOTHING } from "../base/_values.ts";
import { type Owner, ScopeClosedError, scopeOf } from "../core/mod.ts";
import { echo } from "../errors/mod.ts";
import type { DriverClient, Submittable } from "./_driver.ts";
import { LentClient, type Queries } from "./_lent_client.ts";
import { Line, PATIENCE_MS, SETTLE_MS } from "./_line.ts";
import type { Overtime } from "./_overtime.ts";
import { type Lender, QueryObject } from "./_query_object.ts";
import { Session } from "./_session.ts";
import { Writes } from "./_writes.ts";

type State = "lent" | "stopping" | "committing" | "returning" | "returned" | "discarded";

/** How long a cleanup's query runs unquestioned once the caller has left. */
const FIRST_CHECK_MS = 500;

const QUERY = { label: "query", ended: ignore };

const LEFT_OPEN = "a cursor or a stream was left open";
const scopeEnded = () => new ScopeClosedError("Cannot query: the client's scope has ended");

export class Lease implements Queries, Lender {
  readonly #client: DriverClient;
  readonly #owner: Owner;
  readonly #overtime: Overtime;
  readonly #session: Session;
  readonly #line: Line;
  readonly #lent: LentClient;
  #state: State = "lent";
  #stopped: Promise<void> | undefined = undefined;
  /** What the queries fail with, if the connection was lost while it was still wanted. */
  #loss: unknown = undefined;
  /** Whether the session holds something that must not reach the next user. */
  #isSpoiled = false;
  #hasRefused = false;
  #isListening = false;
  /** The latest cursor or stream from before the cleanups. */
  #objectOfWork: QueryObject | undefined = undefined;
  #writes: Writes | undefined = undefined;

  constructor(client: DriverClient, owner: Owner, overtime: Overtime, socketFactory: unknown) {
    this.#client = client;
    this.#owner = owner;
    this.#overtime = overtime;
    this.#session = Session.of(client);
    this.#line = new Line(client, socketFactory);
    this.#lent = new LentClient(client, this);
    // `pg` leaves a lent client with no listener, and its error would end the process.
    client.on("error", this.#lost);
    this.#session.onClose = this.#lost;
  }

  /** What the user's work gets. */
  get db(): DriverClient {
    return this.#lent.db;
  }

  // A query.

  query(args: unknown[]): Promise<unknown> {
    const owner = this.#owner;
    if (!this.#takesQueries) return this.#refuse((args[0] as { text?: string })?.text ?? args[0]);
    if (owner.isClosed) this.#heedCaller();
    // As a child, a query keeps the scope and its timeout going even if nobody awaits it.
    const child = owner.isClosed ? undefined : owner.openChild("linked", QUERY);
    const ended = () => {
      // Once the body has ended, only a turn shows whether the result leads to another query.
      if (owner.state === "children") nextTurn().then(() => child?.endBody());
      else child?.endBody();
    };
    const result = this.#inTurn(() => this.#client.query(...args), ended).then((answer) => {
      this.#isListening ||= Array.isArray(answer) ? answer.some(isListen) : isListen(answer);
      return answer;
    }, (error) => {
      const reason = this.explain(error);
      if (this.#isKnown(reason)) result.catch(ignore);
      throw reason;
    });
    return result;
  }

  submit(submittable: Submittable): void {
    const object = new QueryObject(submittable, this.#client.connection, this);
    if (!this.#owner.isClosed) this.#objectOfWork = object;
    if (this.#takesQueries) this.#heedCaller();
    const turn = this.#takesQueries
      ? this.#inTurn(() => this.#line.lendTo(object))
      : this.#refuse(undefined);
    turn.catch((error) => object.abort(error));
    if (object.isReadable || this.#owner.isClosed) return;
    if (this.#writes === undefined) scopeOf(this.#owner).defer(() => this.#finishWrites());
    (this.#writes ??= new Writes()).add(object, turn);
  }

  /** As any query, one that writes runs to its end even if nobody awaits it. */
  async #finishWrites(): Promise<void> {
    if (!this.#takesQueries || await this.#writes!.finish(this.#line)) return;
    const reason = this.#loss ?? this.#overtime.reason;
    throw reason === NOTHING ? new Error(`Cannot finish a write: ${LEFT_OPEN}`) : reason;
  }

  get #takesQueries(): boolean {
    return this.#state === "lent" && this.#owner.cancellation === undefined;
  }

  /** Why the lease takes no more queries. */
  get #reason(): unknown {
    const { cancellation } = this.#owner;
    return this.#loss ?? (cancellation === undefined ? scopeEnded() : cancellation.reason);
  }

  /** Whether the scope needs no telling of `error`. */
  #isKnown(error: unknown): boolean {
    return error === this.#loss || this.#owner.failureIn(error) === NOTHING;
  }

  #inTurn(send: () => Promise<unknown>, ended?: () => void): Promise<unknown> {
    return this.#line.add(() => {
      const isDropped = this.#state === "stopping" || this.#state === "discarded" ||
        this.#owner.cancellation !== undefined;
      try {
        return isDropped ? Promise.reject(this.#reason) : send();
      } catch (error) {
        return Promise.reject(error);
      }
    }, ended);
  }

  #refuse(text: unknown): Promise<never> {
    // The query may have been meant to undo a setting or free a lock. A rollback is sent anyway.
    this.#hasRefused ||= !/^\s*rollback\b/i.test(String(text));
    const reason = this.#reason;
    return this.#isKnown(reason) ? echo(reason) : rejected(reason);
  }

  explain(error: unknown): unknown {
    if (this.#loss !== undefined) return this.#loss;
    const isCancelled = this.#owner.cancellation !== undefined;
    const isEcho = isCancelled && (this.#state === "discarded" || this.#isKnown(error));
    return isEcho ? this.#reason : error;
  }

  fail(error: unknown): void {
    if (!this.#owner.hasEnded) this.#owner.fail(error);
  }

  spoil(): void {
    this.#isSpoiled = true;
  }

  // The scope is cancelled.

  stop(reason: unknown): void {
    if (this.#state !== "lent") return;
    this.#lent.failWaits(reason);
    this.#stopQuery();
  }

  #stopQuery(): void {
    this.#state = "stopping";
    if (this.#line.isBusy) this.#stopped = this.#line.stop(this.#reason, () => this.#discard());
  }

  #heedCaller(): void {
    if (!this.#overtime.isWatched) {
      this.#overtime.after(FIRST_CHECK_MS, () => this.#checkCleanups());
    }
  }

  /** A cleanup's own query may take as long as it needs, provided that the database is there. */
  async #checkCleanups(): Promise<void> {
    const line = this.#line;
    if (this.#owner.isClosed && this.#state === "lent" && line.isBusy) {
      if (line.object && line.object === this.#objectOfWork) return this.stop(this.#reason);
      if (!await line.isAnswering() && line.isBusy) this.#lost(this.#overtime.reason);
    }
    if (this.#state === "lent") this.#overtime.after(PATIENCE_MS, () => this.#checkCleanups());
  }

  // The connection is lost.

  /** Without an error, the program has ended the client itself. */
  readonly #lost = (error?: unknown): void => {
    const isWanted = this.#takesQueries;
    if (isWanted || this.#state === "committing") {
      this.#loss = error === undefined ? undefined : this.#session.lastError ?? error;
    }
    this.#discard();
    if (!isWanted || this.#loss === undefined) return;
    this.#lent.failWaits(this.#loss, true);
    this.#owner.fail(this.#loss);
  };

  #discard(): void {
    if (this.#state === "discarded") return;
    this.#state = "discarded";
    this.#session.onClose = undefined;
    this.#line.cut(this.#reason);
    this.#client.release(true);
    this.#client.connection?.stream.destroy();
  }

  // The work has ended.

  /** A commit is never cancelled, but once the caller is, it is waited for only so long. */
  async commit(): Promise<void> {
    const line = this.#line;
    if (this.#state === "lent") this.#state = "committing";
    this.#overtime.after(PATIENCE_MS, () => this.#discard());
    if (line.isBusy && !await line.clears()) throw cannotCommit(LEFT_OPEN);
    if (this.#state !== "committing") throw this.#loss ?? cannotCommit("the database is silent");
    if (this.#hasRefused) throw cannotCommit("a query came after the work had ended");
    if (this.#session.isOutsideTransaction) {
      throw cannotCommit("a query has ended the transaction, and may have saved it");
    }
    const { command } = await this.#client.query("commit").catch(explainLostCommit) as Answer;
    if (command !== "ROLLBACK") return;
    throw cannotCommit("a query has failed, and the transaction was rolled back");
  }

  /** Gives the client back idle and outside any transaction, or else discards it. */
  release(): Promise<void> | undefined {
    this.#overtime.unwatch();
    if (this.#stopped === undefined && !this.#line.isBusy && this.#session.isOutsideTransaction) {
      return void this.#finish(true);
    }
    return this.#tidy().then((isFit) => this.#finish(isFit));
  }

  async #tidy(): Promise<boolean> {
    const line = this.#line;
    if (this.#state === "lent" || this.#state === "committing") {
      this.#state = "returning";
      // A cursor may have been left open, and `pg` leaves a query running after its `query_timeout`.
      if (line.isBusy) await within(SETTLE_MS, line.untilReady());
      if (line.isBusy) this.#stopQuery();
    }
    await this.#stopped;
    if (this.#state === "discarded") return false;
    this.#state = "returning";
    return this.#session.isOutsideTransaction ||
      await within(PATIENCE_MS, this.#client.query("rollback")).catch(() => false);
  }

  #finish(isFit: boolean): void {
    this.#lent.removeListeners();
    // A cancelled scope has had no chance to UNLISTEN.
    this.#isSpoiled ||= this.#isListening && this.#owner.cancellation !== undefined;
    if (!isFit || this.#isSpoiled || this.#hasRefused) this.#discard();
    if (this.#state === "discarded") return;
    this.#state = "returned";
    this.#session.onClose = undefined;
    this.#line.cut(undefined);
    this.#client.off("error", this.#lost);
    this.#client.release();
  }
}

interface Answer {
  readonly command?: string;
}

const isListen = (answer: unknown) => (answer as Answer | undefined)?.command === "LISTEN";
const cannotCommit = (why: string) => new Error(`Cannot commit: ${why}`);

/** Only the database's own refusal, on a connection that lives on, means that nothing was saved. */
function explainLostCommit(cause: { code?: unknown; severity?: unknown }): never {
  const isRefusal = cause.severity !== undefined && !/^(08|57P)/.test(`${cause.code}`);
  throw isRefusal ? cause : new Error("Cannot tell whether the commit took place", { cause });
}
