import { STATUS_TEXT } from "@std/http/status";

const TITLES: Record<number, string> = { ...STATUS_TEXT, 499: "Client Closed Request" };
export const PROBLEM_JSON = "application/problem+json";

/** An error that is the client's to read, as an RFC 9457 problem. */
export class Problem extends Error {
  override readonly name = "Problem";
  readonly status: number;

  constructor(status: number, detail: string) {
    super(detail);
    this.status = status;
  }

  toJSON(): { title: string | undefined; status: number; detail: string } {
    return { title: TITLES[this.status], status: this.status, detail: this.message };
  }

  toResponse(headers: Record<string, string> = {}): Response {
    const init = { status: this.status, headers: { "content-type": PROBLEM_JSON, ...headers } };
    return Response.json(this, init);
  }
}

/** A client's value, short enough for a message. */
export function quote(value: unknown): string {
  if (Array.isArray(value)) return "a list";
  if (typeof value === "object" && value !== null) return "an object";
  const text = JSON.stringify(value) ?? "nothing";
  return text.length > 100 ? `${text.slice(0, 100)}…` : text;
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
