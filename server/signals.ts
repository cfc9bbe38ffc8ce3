/** A task runner forwards a signal that was sent to its whole process group, so it comes twice. */
const REPEAT_MS = 500;

/** Calls `drain` on SIGTERM or SIGINT and then exits. A later second signal forces the exit. */
export function drainOnSignal(drain: () => Promise<void>): void {
  let firstAt: number | undefined;
  const stop = () => {
    if (firstAt === undefined) {
      firstAt = performance.now();
      console.error("Draining; signal again to exit at once");
      drain().then(() => Deno.exit(0));
    } else if (performance.now() - firstAt > REPEAT_MS) {
      console.error("Exiting without draining");
      Deno.exit(1);
    }
  };
  Deno.addSignalListener("SIGINT", stop);
  Deno.addSignalListener(Deno.build.os === "windows" ? "SIGBREAK" : "SIGTERM", stop);
}
