import { expect, median, table } from "../support.ts";
import { type Contender, output, send, startContender } from "./contender.ts";

const IDLE_CONNECTIONS = 4_000;

async function megabytesPerSecond({ url }: Contender): Promise<number> {
  const start = performance.now();
  let size = 0;
  for await (const chunk of (await fetch(`${url}/large`)).body!) size += chunk.length;
  expect(size, 100_000_000);
  return 100_000 / (performance.now() - start);
}

/** Resident memory, without the kernel's own for each socket. */
async function kilobytesPerIdleConnection(name: string): Promise<number> {
  await using server = await startContender(name);
  using connections = new DisposableStack();
  const resident = async () => Number(await output("ps", "-o", "rss=", "-p", `${server.pid}`));
  const open = async (count: number) => {
    for (let i = 0; i < count; i++) {
      const connection = connections.use(await send(server, "GET / HTTP/1.1\r\nhost: b\r\n\r\n"));
      await connection.read(new Uint8Array(1024));
    }
    return await resident();
  };
  const warm = await open(IDLE_CONNECTIONS / 4);
  return (await open(IDLE_CONNECTIONS) - warm) / IDLE_CONNECTIONS;
}

export async function relayCost(): Promise<string> {
  const names = ["baseline", "direct", "serve"];
  await using stack = new AsyncDisposableStack();
  const runs = [];
  for (const name of names) {
    runs.push({ name, server: stack.use(await startContender(name)), speeds: [] as number[] });
  }
  for (let round = 0; round < 7; round++) {
    for (const { server, speeds } of runs) speeds.push(await megabytesPerSecond(server));
  }
  const rows = [];
  for (const { name, speeds } of runs) {
    const idle = await kilobytesPerIdleConnection(name);
    const label = name === "baseline" ? "The baseline" : `\`${name}\``;
    rows.push([label, `${Math.round(median(speeds))} MB/s`, `${idle.toFixed(0)} KB`]);
  }
  return table(["Server", "A streamed body of 100 MB", "Memory per idle connection"], rows);
}
