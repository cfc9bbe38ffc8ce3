/** Stands for "no value" and "no failure", since `undefined` can be returned and thrown. */
export const NOTHING: unique symbol = Symbol("nothing");

/** The result of any iterator that has ended. */
export const DONE: IteratorReturnResult<undefined> = Object.freeze({
  done: true,
  value: undefined,
});

export function isObject(value: unknown): value is object {
  return typeof value === "object" ? value !== null : typeof value === "function";
}

export function ignore(): void {}
