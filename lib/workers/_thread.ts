import { Worker } from "node:worker_threads";
import { type Order, type Reply, revive, type Setup, TRANSFERS } from "./_protocol.ts";
import { WORKER_URL } from "./_worker_main.ts";

/** Interrupting a thread that is loading modules can crash Deno, so it gets this long to finish. */
const LOAD_GRACE_MS = 2_000;
/** The real ones, also under virtual time. */
const { setTimeout, clearTimeout } = globalThis;

export interface ThreadListener {
  loaded(thread: Thread): void;
  replied(thread: Thread, ok: boolean, result: unknown): void;
  /** The thread is gone. `error` says why, unless it was stopped. */
  ended(thread: Thread, error: unknown): void;
}

/** One worker. Its port closes when its runtime is destroyed, which `exit` does not wait for. */
export class Thread {
  isLoaded = false;
  isStopping = false;
  readonly #worker: Worker;
  readonly #port: MessagePort;
  #error: unknown = undefined;
  #loadGrace: ReturnType<typeof setTimeout> | undefined = undefined;

  constructor(module: string, listener: ThreadListener) {
    const { port1, port2 } = new MessageChannel();
    this.#port = port1;
    this.#worker = new Worker(WORKER_URL, {
      workerData: { module, port: port2, transfersKey: TRANSFERS } satisfies Setup,
      transferList: [port2 as never],
    });
    this.#worker.on("error", (error) => this.#error ??= error);
    port1.onmessage = ({ data: [ok, result] }: MessageEvent<Reply>) => {
      if (!this.isLoaded) this.#loadEnded(ok, result, listener);
      else if (!this.isStopping) listener.replied(this, ok, ok ? result : revive(result));
    };

    const exited = new Promise<number>((resolve) => this.#worker.once("exit", resolve));
    const closed = new Promise((resolve) => port1.addEventListener("close", resolve));
    Promise.all([exited, closed]).then(([code]) => {
      clearTimeout(this.#loadGrace);
      port1.close();
      listener.ended(this, this.#error ?? new Error(`The worker exited with code ${code}`));
    });
  }

  #loadEnded(ok: boolean, result: Reply[1], listener: ThreadListener): void {
    if (!ok) this.#error = revive(result as never);
    if (!ok || this.isStopping) return this.#terminate();
    this.isLoaded = true;
    listener.loaded(this);
  }

  /** Throws if the arguments cannot be cloned. */
  send(order: Order, transfer: Transferable[]): void {
    this.#port.postMessage(order, transfer);
  }

  stop(): void {
    if (this.isStopping) return;
    this.isStopping = true;
    if (this.isLoaded) this.#terminate();
    else this.#loadGrace = setTimeout(() => this.#terminate(), LOAD_GRACE_MS);
  }

  #terminate(): void {
    this.isStopping = true;
    this.#worker.terminate();
  }
}
