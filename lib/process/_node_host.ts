// For Node and Bun. Pipes, statuses and options are given the meaning that they have on Deno.

import { ignore } from "../base/_values.ts";
import { builtin, type NodeReadable, type NodeWritable } from "./_builtins.ts";
import type { Files, Host, PipeReader, PipeWriter } from "./_host.ts";
import type { ProcessStatus, SignalName } from "./types.ts";

const process = () => builtin("node:process");

const STDIO = { piped: "pipe", inherit: "inherit", null: "ignore" } as const;

/** Both runtimes would blame the program for it. */
function checkFolder(cwd: string): void {
  if (builtin("node:fs").existsSync(`${cwd}/`)) return;
  throw Object.assign(new Error(`Cannot start the command: no such cwd '${cwd}'`), {
    code: "ENOENT",
  });
}

function statusOf(code: number | null, signal: string | null): ProcessStatus {
  return {
    success: code === 0,
    code: code ?? 128 + (builtin("node:os").constants.signals[signal!] ?? 0),
    signal: signal as SignalName | null,
  };
}

function writerOf(pipe: NodeWritable): PipeWriter {
  // Each write is told of its own failure.
  pipe.on("error", ignore);
  // The code varies with the moment at which the reader left.
  const broken = (cause: Error) =>
    Object.assign(new Error("Cannot write to stdin: broken pipe", { cause }), { code: "EPIPE" });
  return {
    write: (chunk) =>
      new Promise((resolve, reject) =>
        pipe.write(chunk, (error) => error ? reject(broken(error)) : resolve())
      ),
    close: () => Promise.resolve(void pipe.end()),
    abort: () => Promise.resolve(void pipe.destroy()),
  };
}

function readerOf(pipe: NodeReadable): PipeReader {
  let wake = ignore;
  // Without a listener for "readable", the runtime throws away what is unread when the child exits.
  for (const event of ["readable", "end", "error", "close"]) pipe.on(event, () => wake());
  return {
    async read() {
      while (true) {
        if (pipe.errored) throw pipe.errored;
        if (pipe.destroyed || pipe.readableEnded) return {};
        const chunk = pipe.read();
        // A `Buffer` may share its memory with others, and its `slice` does not copy.
        if (chunk !== null) return { value: new Uint8Array(chunk) };
        await new Promise<void>((resolve) => wake = resolve);
      }
    },
    cancel() {
      pipe.destroy();
      return Promise.resolve(wake());
    },
  };
}

/** What a pipe has no room for is queued, and `exit` drops that. */
async function flush(stream: NodeWritable): Promise<void> {
  if (stream.writableLength > 0) await writerOf(stream).write(new Uint8Array()).catch(ignore);
  // Bun has a queue of its own behind that, which this hook empties. Node's would close the pipe.
  if (process().versions.bun === undefined) return;
  await new Promise<void>((resolve) => stream._final ? stream._final(() => resolve()) : resolve());
}

const files: Files = {
  listSync: (folder) => builtin("node:fs").readdirSync(folder),
  readSync: (file) => builtin("node:fs").readFileSync(file, "utf8"),
  read: (file) => builtin("node:fs/promises").readFile(file, "utf8"),
};

export const nodeHost: Host = {
  get isWindows() {
    return process().platform === "win32";
  },

  spawn(command, options) {
    const { args = [], cwd, env, clearEnv, uid, gid, detached, windowsRawArguments } = options;
    const pathOf = (path: string | URL) =>
      path instanceof URL ? builtin("node:url").fileURLToPath(path) : path;
    if (cwd) checkFolder(pathOf(cwd));
    const child = builtin("node:child_process").spawn(pathOf(command), args.map(String), {
      cwd: cwd && pathOf(cwd),
      env: { ...(clearEnv ? {} : process().env), ...env },
      stdio: [options.stdin, options.stdout, options.stderr].map((it) => STDIO[it]),
      uid,
      gid,
      detached,
      windowsVerbatimArguments: windowsRawArguments,
    });
    const { pid, stdin, stdout, stderr } = child;
    if (pid === undefined) return new Promise<never>((_, reject) => child.on("error", reject));
    // From here on, that event only tells of a signal that could not be sent.
    child.on("error", ignore);
    return {
      pid,
      status: new Promise<ProcessStatus>((resolve) =>
        child.on(
          "exit",
          (code: number | null, signal: string | null) => resolve(statusOf(code, signal)),
        )
      ),
      stdin: stdin ? writerOf(stdin) : undefined,
      stdout: stdout ? readerOf(stdout) : undefined,
      stderr: stderr ? readerOf(stderr) : undefined,
      kill: (signal) => void child.kill(signal),
    };
  },

  canSignalGroups: () => !nodeHost.isWindows,

  signalGroup: (group, signal) => void process().kill(-group, signal),

  procFiles: () => process().platform === "linux" ? files : undefined,

  probeHangup: () => undefined,

  variable: (name) => process().env[name],

  onSignal(signal, listener) {
    process().on(signal, listener);
    return () => process().off(signal, listener);
  },

  onExit(listener) {
    process().on("exit", listener);
    return () => process().off("exit", listener);
  },

  flush: () => Promise.all([process().stdout, process().stderr].map(flush)),

  exit: (code) => process().exit(code),
};
