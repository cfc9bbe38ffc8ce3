// The life of a command in a scope, which `runProcess` and `withProcess` share.

import { badValue, checkDuration, checkType } from "../base/_check.ts";
import { ignore } from "../base/_values.ts";
import { checkJoinOptions, ownerOf, type Scope, scope, ScopeClosedError } from "../core/mod.ts";
import { isIgnoringHangups } from "./_hangup.ts";
import type { Child } from "./_host.ts";
import { checkInput, Input } from "./_input.ts";
import { Output } from "./_output.ts";
import { ProcessGroup } from "./_process_group.ts";
import { Stdin } from "./_stdin.ts";
import { host } from "./_this_host.ts";
import type { ProcessOptions, Subprocess } from "./types.ts";

/** A command must not hang on a stderr that nobody wants, and its last words are what counts. */
const STDERR_TAIL_BYTES = 2 ** 20;

/**
 * After a `whole run`, what the command has left behind runs on. After a `loan`, which also pipes
 * stdin by default, it is stopped.
 */
type Terms = "whole run" | "loan";

export function checkCommand(command: string | URL, options: ProcessOptions): void {
  if (typeof command !== "string" && !(command instanceof URL)) {
    throw new TypeError(badValue("command", "a string or a URL", command));
  }
  if (Array.isArray(options)) throw new TypeError(badValue("options", "as in { args }", options));
  checkJoinOptions(options);
  const { args = [], env = {}, detached, grace, input, stdin = "piped" } = options;
  if (!Array.isArray(args)) throw new TypeError(badValue("args", "an array", args));
  for (const [name, value] of Object.entries(env)) {
    if (typeof value !== "string") throw new TypeError(badValue(`env.${name}`, "a string", value));
  }
  for (const name of ["stdin", "stdout", "stderr"] as const) {
    if (/^(piped|inherit|null)$/.test(options[name] ?? "null")) continue;
    throw new TypeError(badValue(name, '"piped", "inherit" or "null"', options[name]));
  }
  checkType("detached", detached, "boolean");
  if (grace !== undefined) checkDuration("grace", grace);
  if (input === undefined) return;
  checkInput(input);
  if (stdin !== "piped") throw new TypeError(badValue("stdin", '"piped", with an input', stdin));
}

/** Runs `use` in a scope that owns the command. */
export function lendProcess<T>(
  command: string | URL,
  options: ProcessOptions,
  terms: Terms,
  use: (child: Subprocess, scope: Scope) => T | PromiseLike<T>,
): Promise<T> {
  const { signal, timeout, grace = 2_000, input: source, ...rest } = options;
  const input = source === undefined ? undefined : new Input(source);
  const {
    stdin = terms === "loan" || input !== undefined ? "piped" : "null",
    stdout = "piped",
    stderr = "piped",
    // A listener keeps the program alive through a hangup, but its children do not inherit that.
    detached = host.canSignalGroups() || isIgnoringHangups(),
  } = rest;
  let hasBegun = false;

  const call = scope(async (s) => {
    hasBegun = true;
    if (input !== undefined) s.defer(() => input.discard());
    s.signal.throwIfAborted();
    const spawned = host.spawn(command, { ...rest, stdin, stdout, stderr, detached });
    const child = spawned instanceof Promise ? await spawned : spawned;
    const running = new Running(child, detached && host.canSignalGroups(), grace);
    // `interrupt` would not be called for tasks that outlast `use`, and that wait on the command.
    const stopListening = ownerOf(s).onCancel((reason) => running.stop(reason));
    s.defer(() => {
      stopListening();
      return running.end(terms);
    });
    input?.feed(running.stdin!, s);
    return await use(running.lend(input === undefined), s);
    // With an `interrupt`, what `use` throws on seeing its command stopped is an echo.
  }, { signal, timeout, name: `${command}`, interrupt: ignore });

  // A scope that is born cancelled runs nothing.
  if (!hasBegun && input !== undefined) {
    call.catch(() => input.discard()).catch(ignore);
  }
  return call;
}

/** A command's process group and its pipes. */
class Running {
  readonly stdin: Stdin | undefined;
  readonly #stdout: Output | undefined;
  readonly #stderr: Output | undefined;
  readonly #child: Child;
  readonly #group: ProcessGroup;
  readonly #grace: number;
  #stopped: Promise<void> | undefined = undefined;

  constructor(child: Child, leadsGroup: boolean, grace: number) {
    this.#child = child;
    this.#group = new ProcessGroup(child, leadsGroup);
    this.#grace = grace;
    this.stdin = child.stdin && new Stdin(child.stdin, (reason) => this.#inputFailed(reason));
    this.#stdout = child.stdout && new Output(child.stdout);
    this.#stderr = child.stderr && new Output(child.stderr, STDERR_TAIL_BYTES);
  }

  lend(withStdin: boolean): Subprocess {
    const { pid, status } = this.#child;
    const [stdin, stdout, stderr] = [this.stdin, this.#stdout, this.#stderr];
    const refuse = (name: string, why = 'it is not "piped"'): never => {
      throw new TypeError(`Cannot use the command's ${name}: ${why}`);
    };
    return {
      pid,
      status,
      get stdin() {
        return withStdin ? stdin?.stream ?? refuse("stdin") : refuse("stdin", '"input" has it');
      },
      get stdout() {
        return stdout?.stream ?? refuse("stdout");
      },
      get stderr() {
        return stderr?.stream ?? refuse("stderr");
      },
    };
  }

  /** Begins to stop the group, before the failure of its streams can let the scope end. */
  stop(reason: unknown): void {
    this.#stopped ??= this.#group.stop(this.#grace);
    this.#abandonStreams(reason);
  }

  /** Closing stdin would let the command take a part for the whole. */
  #inputFailed(reason: unknown): void {
    if (this.#group.hasEnded) return;
    this.#stopped ??= this.#group.stop(this.#grace);
    for (const output of [this.#stdout, this.#stderr]) output?.abandon(reason);
  }

  /** The pipes close last, or SIGPIPE would cut the command's cleanup short. */
  async end(terms: Terms): Promise<void> {
    const reason = new ScopeClosedError("Cannot use the command's streams: its scope has ended");
    if (terms === "loan") this.stop(reason);
    await this.#stopped;
    await this.#group.release();
    this.#abandonStreams(reason);
    // A process that has left the group may hold them open for ever.
    this.stdin?.close();
    await Promise.all([this.#stdout?.close(), this.#stderr?.close()]);
  }

  #abandonStreams(reason: unknown): void {
    for (const end of [this.stdin, this.#stdout, this.#stderr]) end?.abandon(reason);
  }
}
