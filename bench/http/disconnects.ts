import { Channel, tryJoinAll } from "@corral/corral";
import { median, percentile, range, table } from "../support.ts";
import { send, startContender } from "./contender.ts";

const FAN_OUT = `POST /fan-out HTTP/1.1\r\nhost: b\r\ncontent-length: 2000\r\n\r\n${
  " ".repeat(2000)
}`;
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

export async function closeLatency(): Promise<string> {
  using upstream = startUpstream(600_000);
  await using server = await startContender("serve", { upstream: upstream.url });
  using others = new DisposableStack();
  const open = async () => {
    const client = await send(server, FAN_OUT);
    await next(upstream.started, CALLS);
    return client;
  };
  for (let i = 0; i < 1_000; i++) others.use(await open());
  const delays = [];
  for (let i = 0; i < 2_000; i++) {
    const client = await open();
    const start = performance.now();
    client.close();
    await next(upstream.ended, CALLS);
    delays.push(performance.now() - start);
  }
  return `From a client's close to the last of its three upstream closes, with 1,000 other ` +
    `requests open: median ${median(delays).toFixed(2)} ms, ` +
    `p99 ${percentile(delays, 0.99).toFixed(2)} ms.`;
}

/** 100 clients each cause three calls of 2 s, and 30 of them leave after 200 ms. */
async function workSeconds(name: string): Promise<string[]> {
  using upstream = startUpstream(2_000);
  await using server = await startContender(name, { upstream: upstream.url });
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
    ["Corral", ...await workSeconds("serve")],
  ]);
}
