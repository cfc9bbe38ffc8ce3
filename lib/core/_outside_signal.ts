import { Cancellation } from "./_cancellation.ts";
import { SignalState } from "./_signal_state.ts";

const bySignal = new WeakMap<AbortSignal, OutsideSignal>();

/**
 * A signal that Corral has not made. All that depends on it shares one listener, since an
 * `EventTarget` takes linear time to add or remove each.
 */
export class OutsideSignal extends SignalState {
  readonly #signal: AbortSignal;
  #isListening = false;

  private constructor(signal: AbortSignal) {
    super();
    this.#signal = signal;
    bySignal.set(signal, this);
  }

  static of(signal: AbortSignal): OutsideSignal {
    const state = bySignal.get(signal) ?? new OutsideSignal(signal);
    state.refresh();
    return state;
  }

  override get signal(): AbortSignal {
    return this.#signal;
  }

  override refresh(): void {
    if (this.cancellation !== undefined || !this.#signal.aborted) return;
    this.cancel(new Cancellation(this.#signal.reason));
    this.watchersChanged();
  }

  /** Anybody can dispatch an "abort" event, so the signal itself is asked. */
  handleEvent(): void {
    this.refresh();
  }

  protected override watchersChanged(): void {
    const mustListen = this.isWatched && this.cancellation === undefined;
    if (mustListen === this.#isListening) return;
    this.#isListening = mustListen;
    if (mustListen) this.#signal.addEventListener("abort", this);
    else this.#signal.removeEventListener("abort", this);
  }
}
