import { STATUS_TEXT } from "@std/http/status";
import { oneLine, quote } from "./text.ts";

const TITLES: Record<number, string> = { ...STATUS_TEXT, 499: "Client Closed Request" };
export const PROBLEM_JSON = "application/problem+json";

/** An error that is the client's to read, as an RFC 9457 problem. */
export class Problem extends Error {
  override readonly name = "Problem";
  readonly status: number;
  /** The calls that had not ended at the deadline. */
  readonly late: readonly string[] | undefined;

  constructor(status: number, detail: string, late?: readonly string[]) {
    super(detail);
    this.status = status;
    this.late = late;
  }

  static timedOut(message: string, late: readonly string[]): Problem {
    const more = late.length > 5 ? ` and ${late.length - 5} more` : "";
    const names = late.slice(0, 5).map(quote).join(", ") + more;
    return new Problem(504, late.length > 0 ? `${message}, waiting for ${names}` : message, late);
  }

  get headers(): Record<string, string> {
    return { "content-type": PROBLEM_JSON, ...this.status === 503 && { "retry-after": "1" } };
  }

  toJSON(): object {
    const { status, message, late } = this;
    return { title: TITLES[status], status, detail: oneLine(message), late };
  }

  toResponse(headers: Record<string, string> = {}): Response {
    return Response.json(this, { status: this.status, headers: { ...this.headers, ...headers } });
  }
}

export function badField(name: string, expected: string, value: unknown): Problem {
  return new Problem(400, `Cannot use ${quote(value)} as "${name}": it must be ${expected}`);
}

/** Refuses unknown names, since a misspelt option would otherwise be ignored in silence. */
export function checkNames(kind: string, names: Iterable<string>, known: readonly string[]): void {
  for (const name of names) {
    if (known.includes(name)) continue;
    throw new Problem(400, `Unknown ${kind} ${quote(name)}: use ${known.join(", ")}`);
  }
}
