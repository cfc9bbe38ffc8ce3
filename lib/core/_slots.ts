import { Heap, type Ranked } from "../base/_heap.ts";
import { type Linked, List } from "../base/_list.ts";

interface Caller extends Linked<Caller> {
  /** Must take the waiter out of its list. */
  resolve(): void;
}

/** A task's claim on a slot: held, or still waiting in the queue. */
export interface Ticket extends Ranked {
  readonly slots: Slots;
  /** Set while the ticket waits. */
  grant: (() => void) | undefined;
}

/** The limit of one scope or group: who runs, and who is next. */
export class Slots {
  /** Callers of `ready`. */
  readonly waiting: List<Caller> = new List();
  readonly #queue = new Heap<Ticket>();
  /** All tasks that never had to wait share one ticket. */
  readonly #admitted: Ticket = { slots: this, grant: undefined, priority: 0, order: 0, at: 0 };
  #free: number;

  constructor(limit: number) {
    this.#free = limit;
  }

  get isFull(): boolean {
    return this.#free === 0;
  }

  /** Takes a slot, which must be free. */
  take(): Ticket {
    this.#free--;
    return this.#admitted;
  }

  enqueue(priority: number, order: number, grant: () => void): Ticket {
    const ticket = { slots: this, grant, priority, order, at: 0 };
    this.#queue.push(ticket);
    return ticket;
  }

  wakeCallers(): void {
    while (this.waiting.first !== undefined) this.waiting.first.resolve();
  }

  /** Gives up the ticket's slot, or its place in the queue. */
  release(ticket: Ticket): void {
    if (ticket.grant !== undefined) return this.#queue.remove(ticket);
    const next = this.#queue.first;
    if (next === undefined) {
      this.#free++;
      return this.wakeCallers();
    }
    this.#queue.remove(next);
    next.grant?.();
    next.grant = undefined;
  }
}
