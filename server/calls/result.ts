import type { Call } from "./call.ts";
import { type Failure, TIMED_OUT } from "./failure.ts";
import type { ReplyBody } from "./reply_body.ts";

/** How one call ended. */
export interface Result {
  readonly call: Call;
  readonly ms: number;
  /** Absent if the upstream never answered. */
  readonly status?: number | undefined;
  readonly headers?: Record<string, string> | undefined;
  readonly body?: ReplyBody | undefined;
  readonly failure?: Failure | undefined;
}

/** How a task says that its call has failed, so that the policy can act on it. */
export class CallFailed extends Error {
  override readonly name = "CallFailed";
  readonly result: Result;

  constructor(result: Result) {
    super(result.failure!.message);
    this.result = result;
  }

  /** The status of a request that this failure ends. */
  get status(): number {
    const { failure } = this.result;
    return failure === TIMED_OUT ? 504 : failure!.kind === "memory" ? 503 : 502;
  }
}

/** A result as one line of JSON, in pieces. */
export function* resultJson(
  { call, ms, status, headers, body, failure }: Result,
): Iterable<string> {
  const head = JSON.stringify({
    index: call.index,
    ok: failure === undefined,
    status,
    error: failure?.message,
    timedOut: failure === TIMED_OUT || undefined,
    ms,
    headers,
    encoding: body?.kind === "base64" ? "base64" : undefined,
  });
  if (body === undefined) return yield head;
  yield `${head.slice(0, -1)},"body":`;
  yield* body.json();
  yield "}";
}
