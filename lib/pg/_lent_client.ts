import type { DriverClient, Listener, Submittable } from "./_driver.ts";
import { ErrorListeners } from "./_error_listeners.ts";

/** What the client that the user holds needs of its lease. */
export interface Queries {
  query(args: unknown[]): Promise<unknown>;
  submit(object: Submittable): void;
  /** Keeps the connection from going back to the pool. */
  spoil(): void;
}

const LISTENING = new Set<unknown>([
  "on",
  "once",
  "addListener",
  "prependListener",
  "prependOnceListener",
]);

/** The `db` of the user's work: the client, but with queries and listeners that end with it. */
export class LentClient implements ProxyHandler<DriverClient> {
  readonly db: DriverClient;
  readonly #client: DriverClient;
  readonly #queries: Queries;
  /** The client's listeners from before the user's first. */
  #earlier: Set<Listener> | undefined = undefined;

  constructor(client: DriverClient, queries: Queries) {
    this.#client = client;
    this.#queries = queries;
    this.db = new Proxy(client, this);
  }

  get(client: DriverClient, key: string | symbol): unknown {
    if (key === "query") return this.#query;
    if (key === "release") return (isBroken?: unknown) => void (isBroken && this.#queries.spoil());
    if (LISTENING.has(key)) {
      this.#earlier ??= new Set(client.eventNames().flatMap((it) => client.rawListeners(it)));
    }
    return Reflect.get(client, key);
  }

  /** It takes all that the driver's does, and gives the same. */
  readonly #query = (...args: unknown[]): unknown => {
    const config = args[0] as Submittable | undefined;
    const given = args.length > 1 && typeof args.at(-1) === "function" ? args.pop() : undefined;
    if (typeof config?.submit === "function") {
      if (given !== undefined) config.callback ||= given;
      this.#queries.submit(config);
      return config;
    }
    const callback = given ?? config?.callback;
    if (typeof callback !== "function") return this.#queries.query(args);
    if (config?.callback) args[0] = { ...config, callback: undefined };
    this.#queries.query(args).then((result) => callback(null, result), (error) => callback(error));
  };

  #listenersOfUser(event: string | symbol): Listener[] {
    const earlier = this.#earlier;
    return earlier ? this.#client.rawListeners(event).filter((it) => !earlier.has(it)) : [];
  }

  /**
   * Ends the waits for a notification, now and later, by the error event that `once` and `on` of
   * `node:events` heed. Of a lost connection the driver itself tells those that wait now.
   */
  failWaits(reason: unknown, isLoss = false): void {
    const isWaiting = () => this.#listenersOfUser("notification").length > 0;
    // By way of `db`, what this adds to the client is removed with the user's listeners.
    const waits = new ErrorListeners(
      this.db,
      () => isWaiting() ? this.#listenersOfUser("error") : [],
    );
    if (isLoss) waits.countAsTold();
    else queueMicrotask(() => waits.tell(reason));
    waits.tellLater(reason);
  }

  /** They would hear the next user's notices and notifications. */
  removeListeners(): void {
    if (this.#earlier === undefined) return;
    for (const event of this.#client.eventNames()) {
      for (const listener of this.#listenersOfUser(event)) this.#client.off(event, listener);
    }
  }
}
