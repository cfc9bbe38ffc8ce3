import { Channel, tryJoinAll } from "@corral/corral";
import { median, percentile, range, table } from "../support.ts";
import { LABELS, send, startContender } from "./contender.ts";

const FAN_OUT = `POST /fan-out HTTP/1.1\r\nhost: b\r\ncontent-length: 2000\r\n\r\n${
  " ".repeat(2000)
}`;
const GET_FAN_OUT = "GET /fan-out HTTP/1.1\r\nhost: b\r\n\r\n";
const CALLS = 3;

/** Works on each request for `ms`, or until its connection closes. */
function startUpstream(ms: number) {
  const [started, ended] = [new Channel<void>(Infinity), new Channel<number>(Infinity)];
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0, tcpBacklog: 4096 });
  const answer = new TextEncoder().encode("HTTP/1.0 200 OK\r\ncontent-length: 0\r\n\r\n");
  const work = async (connection: Deno.Conn) => {
    using _ = connection;
    const buffer = new Uint8Array(1024);
    if (await connection.read(buffer) === null) return;
    const start = performance.now();
    started.trySend();
    const timer = setTimeout(() => connection.write(answer), ms);
    await connection.read(buffer).catch(() => {});
    clearTimeout(timer);
    ended.trySend(Math.min(ms, performance.now() - start));
  };
  (async () => {
    for await (const connection of listener) work(connection);
  })();
  const url = `http://127.0.0.1:${listener.addr.port}`;
  return { url, started, ended, [Symbol.dispose]: () => listener.close() };
}

const next = <T>(channel: Channel<T>, count: number) =>
  Promise.all(range(count).map(() => channel.receive({ signal: AbortSignal.timeout(30_000) })));

async function delayToClose(name: string, request: string): Promise<string> {
  using upstream = startUpstream(600_000);
  await using server = await startContender(name, upstream.url);
  using others = new DisposableStack();
  const open = async () => {
    const client = await send(server, request);
    await next(upstream.started, CALLS);
    return client;
  };
  for (let i = 0; i < 1_000; i++) others.use(await open());
  const delays = [];
  for (let i = 0; i < 500; i++) {
    const client = await open();
    const start = performance.now();
    client.close();
    await next(upstream.ended, CALLS);
    delays.push(performance.now() - start);
  }
  return `${median(delays).toFixed(1)} ms, ${percentile(delays, 0.99).toFixed(1)} ms`;
}

export async function closeLatency(): Promise<string> {
  const rows = [];
  for (const name of ["scoped", "direct", "serve"]) {
    rows.push([
      LABELS[name],
      await delayToClose(name, GET_FAN_OUT),
      await delayToClose(name, FAN_OUT),
    ]);
  }
  return table(["Server", "GET: median, p99", "POST of 2 KB: median, p99"], rows);
}

/** 100 clients each cause three calls of 2 s, and 30 of them leave after 200 ms. */
async function workSeconds(name: string): Promise<string[]> {
  using upstream = startUpstream(2_000);
  await using server = await startContender(name, upstream.url);
  await tryJoinAll(
    range(100).map((i) => async (s) => {
      using client = await send(server, FAN_OUT);
      await (i % 10 < 3 ? s.sleep(200) : client.read(new Uint8Array(1024)));
    }),
  );
  const total = (await next(upstream.ended, 100 * CALLS)).reduce((a, b) => a + b) / 1_000;
  return [total, total - 70 * CALLS * 2].map((seconds) => `${seconds.toFixed(0)} s`);
}

export async function savedWork(): Promise<string> {
  return table(["Server", "Upstream work", "Of that, for clients who left"], [
    ["Hono and `Promise.all`", ...await workSeconds("baseline")],
    ["Corral", ...await workSeconds("scoped")],
  ]);
}
