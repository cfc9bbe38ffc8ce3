import { ignore } from "../base/_values.ts";
import type { Line } from "./_line.ts";
import type { QueryObject } from "./_query_object.ts";

/** The objects of a lease that nobody has to read, such as a COPY FROM, until their turns end. */
export class Writes {
  readonly #turns = new Map<QueryObject, Promise<unknown>>();

  add(object: QueryObject, turn: Promise<unknown>): void {
    this.#turns.set(object, turn.catch(ignore).then(() => this.#turns.delete(object)));
  }

  /** Waits for those that can end without the work, and says whether none was cut short. */
  async finish(line: Line): Promise<boolean> {
    for (const [object, turn] of [...this.#turns].filter(([{ isFed }]) => isFed)) {
      if (!await line.clears(turn) || object.hasFailed) return false;
    }
    return true;
  }
}
