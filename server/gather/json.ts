// JSON that passes through the gateway keeps its digits: 64-bit ids do not survive a `number`.

interface RawJson {
  rawJSON(text: string): unknown;
  isRawJSON(value: unknown): boolean;
}

const { rawJSON, isRawJSON } = JSON as JSON & RawJson;

/** As `JSON.parse`, but a number that would change stays as text for `JSON.stringify`. */
export function parseExactly(text: string): unknown {
  return JSON.parse(text, (_key, value, { source = "" }: { source?: string } = {}) => {
    const isInexact = typeof value === "number" && String(value) !== source &&
      (source.length > 15 || !Number.isFinite(value));
    return isInexact ? rawJSON(source) : value;
  });
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !isRawJSON(value);
}

/** `object` as JSON, with one more member whose value is JSON already. */
export function stringifyWith(object: object, name: string, json: string): string {
  const head = JSON.stringify(object).slice(0, -1);
  return `${head}${head === "{" ? "" : ","}${JSON.stringify(name)}:${json}}`;
}
