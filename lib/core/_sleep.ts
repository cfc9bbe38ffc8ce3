import { after, type Timer } from "./_timer.ts";
import { Wait } from "./_wait.ts";
import type { Watchers } from "./_watchers.ts";

export class Sleep extends Wait<void> {
  readonly #timer: Timer | undefined;

  constructor(ms: number, watchers: Watchers | undefined) {
    super(watchers);
    this.#timer = after(ms, () => this.resolve());
  }

  protected override leave(): void {
    super.leave();
    this.#timer?.stop();
  }
}
