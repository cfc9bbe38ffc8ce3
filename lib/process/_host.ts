// What this folder needs of a runtime. `_deno_host.ts` and `_node_host.ts` provide it.

import type { ProcessOptions, ProcessStatus } from "./types.ts";

export type Bytes = Uint8Array<ArrayBuffer>;
export type Signal = "SIGCONT" | "SIGHUP" | "SIGINT" | "SIGKILL" | "SIGTERM";

export type SpawnOptions =
  & Omit<ProcessOptions, "signal" | "timeout" | "grace" | "input">
  & Required<Pick<ProcessOptions, "stdin" | "stdout" | "stderr" | "detached">>;

/** The writing end of a pipe. */
export interface PipeWriter {
  write(chunk: Uint8Array): Promise<void>;
  /** Closes it after what has been written. */
  close(): Promise<void>;
  /** Closes it now. */
  abort(): Promise<void>;
}

/** The reading end of a pipe. */
export interface PipeReader {
  read(): Promise<{ readonly value?: Bytes }>;
  /** Closes it. A pending read then gives no value, as at the end. */
  cancel(): Promise<void>;
}

export interface Child {
  readonly pid: number;
  readonly status: Promise<ProcessStatus>;
  readonly stdin: PipeWriter | undefined;
  readonly stdout: PipeReader | undefined;
  readonly stderr: PipeReader | undefined;
  /** Does nothing once it has ended. */
  kill(signal: Signal): void;
}

export interface Files {
  listSync(folder: string): string[];
  /** Its errors have a `code`, such as "ENOENT". */
  readSync(file: string): string;
  read(file: string): Promise<string>;
}

/** No member prompts for a permission, except `spawn` for its command. */
export interface Host {
  readonly isWindows: boolean;
  /** Throws if it cannot start, or gives a promise that rejects where the cause comes later. */
  spawn(command: string | URL, options: SpawnOptions): Child | Promise<never>;
  canSignalGroups(): boolean;
  /** Throws if nobody is there to get it. */
  signalGroup(group: number, signal: Signal): void;
  /** The way to read `/proc`, where that can be done. */
  procFiles(): Files | undefined;
  /** Whether the program was started with SIGHUP ignored, if there is a way to ask but `/proc`. */
  probeHangup(): boolean | undefined;
  variable(name: string): string | undefined;
  /** Gives the listener's removal, as `onExit` does. */
  onSignal(signal: Signal, listener: () => void): () => void;
  onExit(listener: () => void): () => void;
  /** Resolves when all that the program has printed has left it. */
  flush(): Promise<unknown>;
  exit(code: number): never;
}
