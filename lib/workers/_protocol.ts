// What passes between a pool and its threads.

/** Names the global symbol under which a thread keeps the marks of `transfer`. */
export const TRANSFERS = "corral.transfers";

export type WorkerGlobal = Partial<Record<symbol, WeakMap<object, Transferable[]>>>;

export interface Setup {
  readonly module: string;
  readonly port: MessagePort;
  readonly transfersKey: string;
}

export type Order = [job: string, args: readonly unknown[]];

/** The first reply says whether the module has loaded, and each later one how a job has ended. */
export type Reply = [ok: true, value: unknown] | [ok: false, thrown: Thrown];

/** A structured clone would lose an error's own name and properties. */
export type Thrown = { value: unknown } | {
  name: string;
  message: string;
  stack: string | undefined;
  isDomException: boolean;
  /** `cause`, and the enumerable ones. */
  properties: [string, Thrown][];
  errors: Thrown[] | undefined;
};

const CLASSES = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];

export function revive(thrown: Thrown): unknown {
  if ("value" in thrown) return thrown.value;
  const { name, message, stack, isDomException, properties, errors } = thrown;
  const error = isDomException
    ? new DOMException(message, name)
    : errors !== undefined
    ? new AggregateError(errors.map(revive), message)
    : new (CLASSES.find((type) => type.name === name) ?? Error)(message);
  const define = (key: string, value: unknown, enumerable = false) =>
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  if (error.name !== name) define("name", name);
  define("stack", stack);
  for (const [key, value] of properties) define(key, revive(value), key !== "cause");
  return error;
}
