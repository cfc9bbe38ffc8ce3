import type { Order, Reply, Setup, Thrown, WorkerGlobal } from "./_protocol.ts";

/** Deno has Web Locks, but no types for them. */
interface Locks {
  request(name: string, hold: () => Promise<void>): Promise<void>;
}

/**
 * The program of each thread. It travels as text, so it can use nothing else in this file, and it
 * needs no file of its own wherever the package is installed or bundled.
 */
async function main(
  { module, port, transfersKey }: Setup,
  load: (url: string) => Promise<Record<string, unknown>>,
): Promise<void> {
  const transfers = (globalThis as WorkerGlobal)[Symbol.for(transfersKey)] = new WeakMap();

  function describe(thrown: unknown, depth = 0): Thrown {
    if (!(thrown instanceof Error) || depth > 8) {
      try {
        return { value: structuredClone(thrown) };
      } catch {
        return { value: Object.prototype.toString.call(thrown) };
      }
    }
    const inner = (value: unknown) => describe(value, depth + 1);
    const keys = new Set([...Object.keys(thrown), ..."cause" in thrown ? ["cause"] : []]);
    return {
      name: thrown.name,
      message: thrown.message,
      stack: thrown.stack,
      isDomException: thrown instanceof DOMException,
      properties: [...keys].map((key) => [key, inner(Reflect.get(thrown, key))]),
      errors: thrown instanceof AggregateError ? thrown.errors.map(inner) : undefined,
    };
  }

  const fail = (error: unknown) => port.postMessage([false, describe(error)] satisfies Reply);

  function answer(name: string, value: unknown): void {
    try {
      port.postMessage([true, value] satisfies Reply, transfers.get(value as object) ?? []);
    } catch (cause) {
      fail(new TypeError(`Cannot clone the result of "${name}": ${cause}`, { cause }));
    }
  }

  // Deno's terminate() interrupts running code only in a thread that holds a Web Lock.
  const { locks } = navigator as unknown as { locks: Locks };
  await new Promise<void>((held) =>
    locks.request(crypto.randomUUID(), () => new Promise(() => held()))
  );

  let jobs: Record<string, unknown>;
  try {
    jobs = await load(module);
  } catch (error) {
    return fail(error);
  }

  port.onmessage = async ({ data: [name, args] }: MessageEvent<Order>) => {
    try {
      const job = jobs[name];
      if (typeof job === "function") return answer(name, await job(...args));
      const names = Object.keys(jobs).filter((key) => typeof jobs[key] === "function");
      throw new TypeError(`Cannot run "${name}": ${module} exports only ${names.join(", ")}`);
    } catch (error) {
      fail(error);
    }
  };
  answer("load", undefined);
}

export const WORKER_URL: URL = new URL(`data:text/javascript,${
  encodeURIComponent(
    `import { workerData } from "node:worker_threads";
    (${main})(workerData, (url) => import(url));`,
  )
}`);
