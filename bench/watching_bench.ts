import { tryJoinAll } from "@corral/corral";
import { inspector } from "@corral/corral/hono";
import { traceTasks } from "@corral/corral/otel";
import { compare, expect, IS_FULL_RUN, step } from "./support.ts";

const JOINS = 1_000;
const works = { a: () => step(1), b: () => step(2), c: () => step(3) };

/** Joins under whatever `watch` turns on. */
const joinsUnder = (watch?: () => Disposable) => async () => {
  using _watching = watch?.();
  for (let i = 0; i < JOINS; i++) expect((await tryJoinAll(works, { name: "join" })).c, 3);
};

/** The SDK reads the environment. It records every span, and exports none. */
async function tracingContenders(): Promise<Record<string, () => Promise<void>>> {
  const { context } = await import("@opentelemetry/api");
  const { AsyncLocalStorageContextManager } = await import("@opentelemetry/context-async-hooks");
  const { BasicTracerProvider } = await import("@opentelemetry/sdk-trace-base");
  context.setGlobalContextManager(new AsyncLocalStorageContextManager());
  const tracer = new BasicTracerProvider().getTracer("bench");
  const inSpan = <T>(name: string, work: () => Promise<T>) =>
    tracer.startActiveSpan(name, (span) => work().finally(() => span.end()));
  const members = () => Promise.all(Object.entries(works).map(([key, work]) => inSpan(key, work)));
  return {
    "traceTasks, with the SDK": joinsUnder(() => traceTasks(tracer)),
    async "the same spans by hand"() {
      for (let i = 0; i < JOINS; i++) expect((await inSpan("join", members))[2], 3);
    },
  };
}

compare("join a named record of 3, 1,000 times", {
  "nothing watches": joinsUnder(),
  "the inspector": joinsUnder(inspector),
  "the inspector, in debug mode": joinsUnder(() => inspector({ debug: true })),
  ...IS_FULL_RUN ? await tracingContenders() : {},
}, 40);
