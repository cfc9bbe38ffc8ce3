import { Cancellation } from "./_cancellation.ts";
import type { Cleanups } from "./_cleanups.ts";
import { List } from "./_list.ts";
import type { Node } from "./_node.ts";
import type { Slots } from "./_slots.ts";
import type { TaskHandle } from "./_task.ts";
import type { Tethers } from "./_tethers.ts";
import type { Timer } from "./_timer.ts";
import type { Watch, Watchers } from "./_watchers.ts";

/** The parts of a node that most tasks never need, and its children. */
export class Extras {
  readonly children: List<Node> = new List();
  /** How many children keep the background ones going. */
  foreground = 0;
  #hasUndismissed = false;

  slots: Slots | undefined = undefined;
  cleanups: Cleanups | undefined = undefined;
  watchers: Watchers | undefined = undefined;
  tethers: Tethers | undefined = undefined;
  timer: Timer | undefined = undefined;
  timedOut = false;
  ignoresOuterDeadlines = false;
  /** The node's entry on a signal from outside the tree. */
  outerWatch: Watch | undefined = undefined;

  /** Hears of every spawned task's end, in place of the rule that a failure fails the owner. */
  supervise: ((task: TaskHandle<unknown>) => void) | undefined = undefined;
  /** How this background node is told to end, in place of being cancelled. */
  dismiss: (() => void) | undefined = undefined;
  onDiscard: ((value: unknown) => void) | undefined = undefined;
  onDiscardOfChild: ((value: unknown) => void) | undefined = undefined;

  addChild(child: Node): void {
    this.children.push(child);
    if (child.role === "background") this.#hasUndismissed = true;
    else if (child.role !== "linked") this.foreground++;
  }

  removeChild(child: Node): void {
    this.children.remove(child);
    if (child.role !== "background" && child.role !== "linked") this.foreground--;
  }

  dismissBackgroundIfIdle(): void {
    if (this.foreground > 0 || !this.#hasUndismissed) return;
    this.#hasUndismissed = false;
    const cancellation = new Cancellation();
    for (const child of this.children.toArray()) {
      if (child.role !== "background") continue;
      if (child.extras?.dismiss === undefined) child.cancel(cancellation);
      else child.extras.dismiss();
    }
  }
}
