export interface Contender extends AsyncDisposable {
  readonly url: string;
  readonly port: number;
  readonly pid: number;
}

export const LABELS: Record<string, string> = {
  baseline: "Plain Hono",
  scoped: "`scoped` on `Deno.serve`",
  direct: "`serve` with `direct`",
  serve: "`serve` with its relay",
  recipe: "`AbortSignal.any` with a timeout",
  effect: "Effect's HTTP handler",
};

export const SERVER: string = import.meta.resolve("./server.ts");

export async function startContender(
  name: string,
  upstream = "",
  [program, ...args]: readonly string[] = [Deno.execPath(), "run", "-A", SERVER],
): Promise<Contender> {
  const child = new Deno.Command(program!, {
    args: [...args, name, upstream],
    stdout: "piped",
    stderr: "null",
  }).spawn();
  const { value } = await child.stdout.getReader().read();
  if (value === undefined) throw new Error(`Cannot start the server ${name}`);
  const port = Number(new TextDecoder().decode(value));
  return {
    url: `http://127.0.0.1:${port}`,
    port,
    pid: child.pid,
    async [Symbol.asyncDispose]() {
      child.kill();
      await child.status;
    },
  };
}

/** A connection that has sent `request`. */
export async function send({ port }: Contender, request: string): Promise<Deno.TcpConn> {
  const connection = await Deno.connect({ hostname: "127.0.0.1", port });
  await connection.write(new TextEncoder().encode(request));
  return connection;
}

export async function output(command: string, ...args: string[]): Promise<string> {
  return new TextDecoder().decode((await new Deno.Command(command, { args }).output()).stdout);
}
