// Deno has Node's modules too. But `node:child_process` asks for the permission to read the
// environment, and the first use of any of them runs pending microtasks, in the middle of a change.

import type { Files, Host, PipeWriter } from "./_host.ts";
import type { ProcessStatus } from "./types.ts";

const PERMISSIONS = ["read", "write", "net", "env", "sys", "run", "ffi"] as const;

const isGranted = (permission: Deno.PermissionDescriptor) =>
  Deno.permissions.querySync(permission).state === "granted";

function writerOf(pipe: WritableStream<Uint8Array>): PipeWriter {
  const writer = pipe.getWriter();
  return {
    // In Deno 2.5.6 a write that fails resolves, and only the stream has the error.
    write: (chunk) =>
      writer.write(chunk).then(() => writer.desiredSize === null ? writer.closed : undefined),
    close: () => writer.close(),
    abort: () => writer.abort(),
  };
}

/** Deno has no names for the real-time signals, and rejects the status of a child that one ends. */
function statusOfUnnamedSignal(error: Error): ProcessStatus {
  const [, number] = /^Invalid signal ?: (\d+)/.exec(error.message) ?? [];
  if (number === undefined) throw error;
  return { success: false, code: 128 + Number(number), signal: null };
}

const files: Files = {
  listSync: (folder) => Array.from(Deno.readDirSync(folder), ({ name }) => name),
  readSync(file) {
    try {
      return Deno.readTextFileSync(file);
    } catch (error) {
      // Deno gives this one no code. It comes if a process ends while its file is being read.
      const isGone = error instanceof Error && error.message.includes("(os error 3)");
      throw isGone ? Object.assign(error, { code: "ESRCH" }) : error;
    }
  },
  read: (file) => Deno.readTextFile(file),
};

export const denoHost: Host = {
  get isWindows() {
    return Deno.build.os === "windows";
  },

  spawn(command, options) {
    const child = new Deno.Command(command, options).spawn();
    return {
      pid: child.pid,
      status: child.status.catch(statusOfUnnamedSignal),
      stdin: options.stdin === "piped" ? writerOf(child.stdin) : undefined,
      stdout: options.stdout === "piped" ? child.stdout.getReader() : undefined,
      stderr: options.stderr === "piped" ? child.stderr.getReader() : undefined,
      kill(signal) {
        try {
          child.kill(signal);
        } catch {
          // It has ended.
        }
      },
    };
  },

  // Signalling a group takes the permission to run anything.
  canSignalGroups: () => !denoHost.isWindows && isGranted({ name: "run" }),

  signalGroup: (group, signal) => Deno.kill(-group, signal),

  // Deno lets nothing less than every permission read it.
  procFiles: () => PERMISSIONS.every((name) => isGranted({ name })) ? files : undefined,

  probeHangup() {
    if (!denoHost.canSignalGroups()) return undefined;
    try {
      // A child inherits the signals that are ignored, so this one lives only if SIGHUP is.
      return new Deno.Command("/bin/sh", { args: ["-c", "kill -s HUP $$"] }).outputSync().success;
    } catch {
      return undefined;
    }
  },

  variable: (name) => isGranted({ name: "env", variable: name }) ? Deno.env.get(name) : undefined,

  onSignal(signal, listener) {
    Deno.addSignalListener(signal, listener);
    return () => Deno.removeSignalListener(signal, listener);
  },

  onExit(listener) {
    addEventListener("unload", listener);
    return () => removeEventListener("unload", listener);
  },

  flush: () => Promise.resolve(),

  exit: (code) => Deno.exit(code),
};
