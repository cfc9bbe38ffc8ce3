// Users' values as text, for traces and logs.

/** The message of an error, or else the value itself as text. It never throws. */
export function messageOf(value: unknown): string {
  try {
    const message = (value as Partial<Error> | null | undefined)?.message;
    return typeof message === "string" && message !== "" ? message : String(value);
  } catch {
    return "a value that cannot be shown";
  }
}

const CONTROLS = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

/** A JSON string that can neither break a line of a log nor steer a terminal. */
export function quoted(text: string): string {
  const escape = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(CONTROLS, (char) => char.split("").map(escape).join(""));
}
