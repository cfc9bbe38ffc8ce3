import type { Scope, Work } from "@corral/corral";
import { inMiB, MAX_REPLY_BYTES, MAX_TOTAL_BYTES } from "../limits.ts";
import type { Metrics } from "../metrics.ts";
import { quote } from "../problem.ts";
import { DEADLINE_HEADER } from "../request_scope.ts";
import type { Call } from "./call.ts";
import { readBytes } from "./read_bytes.ts";
import { type ReplyBody, toReplyBody } from "./reply_body.ts";
import { CallFailed, type Result } from "./result.ts";

/** A 504 this close to the deadline is the upstream keeping to the time that it was given. */
const DEADLINE_SLACK_MS = 100;

/** Makes the calls of one request, within one budget of bytes. */
export class Caller {
  readonly #forwarded: Headers;
  readonly #metrics: Metrics;
  readonly #startedAt = new Map<Call, number>();
  #bytesLeft = MAX_TOTAL_BYTES;

  constructor(forwarded: Headers, metrics: Metrics) {
    this.#metrics = metrics;
    this.#forwarded = forwarded;
  }

  /** Work that gives the call's result, or throws it in a {@linkcode CallFailed}. */
  workFor(call: Call): Work<Result> {
    // The name goes into traces, and a query may hold secrets.
    const name = call.name.split("?", 1)[0];
    return async (scope) => await scope.spawn((task) => this.#run(call, task), { name });
  }

  /** The result of a call that the deadline has cancelled, or kept from starting. */
  timedOut(call: Call): Result {
    const { index } = call;
    return { index, ok: false, error: "Timed out", timedOut: true, ms: this.#msOf(call) };
  }

  async #run(call: Call, scope: Scope): Promise<Result> {
    const { index, name } = call;
    const { signal } = scope;
    this.#startedAt.set(call, performance.now());
    let status: number | undefined;
    let body: ReplyBody | undefined;
    let error: string;
    try {
      const response = await this.#send(call, scope);
      status = response.status;
      body = await this.#read(response, signal);
      if (status === 504 && scope.timeLeft < DEADLINE_SLACK_MS) await scope.sleep(Infinity);
      if (response.ok) return { index, ok: true, status, body, ms: this.#msOf(call) };
      error = `The upstream answered ${status}`;
    } catch (thrown) {
      error = describe(thrown);
    }
    if (signal.aborted) this.#metrics.cancelledCalls++;
    signal.throwIfAborted();
    const result = { index, ok: false, status, body, error, ms: this.#msOf(call) };
    throw new CallFailed(`Call ${index}, ${quote(name)}, failed: ${error}`, result);
  }

  #send(call: Call, { signal, timeLeft }: Scope): Response | Promise<Response> {
    const { upstream, url, method, body } = call;
    const headers = new Headers(this.#forwarded);
    for (const [name, value] of call.headers) headers.set(name, value);
    if (timeLeft !== Infinity) headers.set(DEADLINE_HEADER, `${Math.floor(timeLeft)}`);
    return upstream.fetch(url, { method, headers, body, signal, redirect: "manual" });
  }

  async #read(response: Response, signal: AbortSignal): Promise<ReplyBody> {
    let taken = 0;
    const take = (size: number) => {
      this.#bytesLeft -= size - taken;
      taken = size;
      if (size > MAX_REPLY_BYTES) throw tooMuch("The reply is", MAX_REPLY_BYTES);
      if (this.#bytesLeft < 0) throw tooMuch("The replies together are", MAX_TOTAL_BYTES);
    };
    try {
      const bytes = await readBytes(response, signal, take);
      return toReplyBody(bytes, response.headers.get("content-type"));
    } catch (error) {
      this.#bytesLeft += taken;
      throw error;
    }
  }

  #msOf(call: Call): number {
    const now = performance.now();
    return Math.round(now - (this.#startedAt.get(call) ?? now));
  }
}

function tooMuch(subject: string, limit: number): RangeError {
  return new RangeError(`${subject} larger than the limit of ${inMiB(limit)}`);
}

/** The last clause of a network error. The rest has addresses that are not the client's to see. */
function describe(thrown: unknown): string {
  const error = thrown instanceof Error && thrown.cause instanceof Error ? thrown.cause : thrown;
  const message = error instanceof Error ? error.message : String(error);
  return message.split(": ").at(-1)!.replace(/ \(os error \d+\)$/, "");
}
