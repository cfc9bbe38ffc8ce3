import { Problem } from "../problem.ts";
import { CallFailed, type Result } from "./result.ts";

/** How a whole fan-out ended. */
interface Ending {
  readonly results: readonly Result[];
  readonly problem?: Problem;
}

/** The ending that a join's rejection stands for. Anything else is rethrown. */
export function endingOf(error: unknown): Ending {
  if (error instanceof CallFailed) {
    return { results: [error.result], problem: new Problem(502, error.message) };
  }
  if (error instanceof AggregateError) {
    const failures = error.errors as CallFailed[];
    const problem = new Problem(502, `Every call failed. ${failures[0]?.message}`);
    return { results: failures.map(({ result }) => result), problem };
  }
  if (!(error instanceof DOMException) || error.name !== "TimeoutError") throw error;
  return { results: [], problem: new Problem(504, error.message) };
}
