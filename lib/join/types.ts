import type { JoinOptions, Work } from "../core/mod.ts";

/** How one task ended. `cancelled` tells a task that was stopped from one that failed. */
export type Outcome<T> =
  | { status: "fulfilled"; id: number; value: T }
  | { status: "rejected"; id: number; reason: unknown; cancelled: boolean };

/** The value that the work `W` produces. */
export type ValueOf<W> = W extends (scope: never) => infer R ? Awaited<R> : never;

/** A tuple, an array or a record of works. */
export type WorkSet = readonly Work<unknown>[] | [] | { readonly [name: string]: Work<unknown> };

/** Any of the values that the works in `W` produce. */
export type AnyValueOf<W> = ValueOf<W extends readonly unknown[] ? W[number] : W[keyof W]>;

/** Options of a `SpawnGroup`. */
export interface GroupOptions<T = unknown> extends JoinOptions<T> {
  /** Whether the first failure cancels the rest, the default, or is just an outcome. */
  policy?: "failFast" | "settled";
}

/** Options of `race` and `any`. */
export interface RaceOptions<T = unknown> extends JoinOptions<T> {
  /** Starts each work this many milliseconds after the one before, or at once when one fails. */
  stagger?: number;
  /** Gets the failures that do not decide the result. */
  onError?: (error: unknown) => void;
}
