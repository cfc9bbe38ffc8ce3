// What this folder uses of Node's modules. It does not import them: on an older Deno, that would put
// Node's types in place of the globals of every program that imports this folder.

interface Emitter {
  on(event: string, listener: (...args: never[]) => void): unknown;
  off(event: string, listener: () => void): unknown;
}

export interface NodeWritable extends Emitter {
  readonly writableLength: number;
  write(chunk: Uint8Array, done: (error?: Error | null) => void): unknown;
  _final?(done: () => void): void;
  end(): unknown;
  destroy(): unknown;
}

export interface NodeReadable extends Emitter {
  readonly errored: Error | null;
  readonly destroyed: boolean;
  readonly readableEnded: boolean;
  read(): Uint8Array | null;
  destroy(): unknown;
}

interface NodeChild extends Emitter {
  readonly pid: number | undefined;
  readonly stdin: NodeWritable | null;
  readonly stdout: NodeReadable | null;
  readonly stderr: NodeReadable | null;
  kill(signal: string): unknown;
}

interface Builtins {
  "node:child_process": { spawn(path: string, args: string[], options: object): NodeChild };
  "node:fs": {
    existsSync(path: string): boolean;
    readdirSync(path: string): string[];
    fstatSync(fd: number): { readonly rdev: number; isCharacterDevice(): boolean };
    readSync(fd: number, buffer: Uint8Array): number;
    readFileSync(path: string, encoding: "utf8"): string;
  };
  "node:fs/promises": { readFile(path: string, encoding: "utf8"): Promise<string> };
  "node:os": { readonly constants: { readonly signals: Record<string, number> } };
  "node:process": Emitter & {
    readonly platform: string;
    readonly versions: { readonly bun?: string };
    readonly env: Record<string, string | undefined>;
    readonly stdout: NodeWritable;
    readonly stderr: NodeWritable;
    kill(pid: number, signal: string): unknown;
    exit(code: number): never;
  };
  "node:url": { fileURLToPath(url: URL): string };
}

export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  const process: { getBuiltinModule(name: string): unknown } = Reflect.get(globalThis, "process");
  return process.getBuiltinModule(name) as Builtins[Name];
}
