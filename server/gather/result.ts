import { stringifyWith } from "./json.ts";
import type { ReplyBody } from "./reply_body.ts";

/** How one call ended. */
export interface Result {
  readonly index: number;
  readonly ok: boolean;
  /** Absent if the upstream never answered. */
  readonly status?: number;
  readonly body?: ReplyBody;
  readonly error?: string;
  readonly timedOut?: true;
  readonly ms: number;
}

/** How a task says that its call has failed, so that the policy can act on it. */
export class CallFailed extends Error {
  override readonly name = "CallFailed";
  readonly result: Result;

  constructor(message: string, result: Result) {
    super(message);
    this.result = result;
  }
}

export function stringifyResult({ body, ...rest }: Result): string {
  if (body === undefined) return JSON.stringify(rest);
  return stringifyWith({ ...rest, encoding: body.encoding }, "body", body.json);
}
