// deno task bench:gateway [--write] [SECTION…]. It needs Linux and wrk, and stays on loopback.

import { output } from "../http/contender.ts";
import { commas, expect, median, publish, range, table } from "../support.ts";

const ROUNDS = 15;
const BUDGET_MIB = 256;
const SLOW_CLIENTS = 200;
const SLOW_SECONDS = 12;

const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** A Deno program whose log goes to a file. */
async function start(args: string[], upstream = "") {
  const log = await Deno.makeTempFile();
  const run = [Deno.execPath(), "run", "-A", "--unstable-no-legacy-abort", ...args];
  const child = new Deno.Command("sh", {
    args: ["-c", `exec "$@" >${log}`, "sh", ...run],
    env: { UPSTREAM: upstream },
  }).spawn();
  let [port, isRunning] = [undefined as string | undefined, true];
  child.status.then(() => isRunning = false);
  for (let tries = 0; port === undefined; tries++) {
    if (tries === 200) throw new Error(`Cannot start ${args[0]}`);
    port = (await pause(50).then(() => Deno.readTextFile(log))).match(/:(\d+)\//)?.[1];
  }
  return {
    port: Number(port),
    url: `http://127.0.0.1:${port}`,
    pid: child.pid,
    async [Symbol.asyncDispose]() {
      if (isRunning) child.kill();
      await child.status;
      await Deno.remove(log);
    },
  };
}

async function statusMiB(pid: number, field: string): Promise<number> {
  const status = await Deno.readTextFile(`/proc/${pid}/status`);
  return Number(status.match(`${field}:\\s+(\\d+)`)![1]) / 1024;
}

/** Past this much more than it has mapped now, the process dies. V8 maps 512 MiB unused. */
async function capMemory(pid: number, moreMiB: number): Promise<void> {
  const bytes = (await statusMiB(pid, "VmData") + moreMiB) * 1024 * 1024;
  await output("prlimit", `--pid=${pid}`, `--data=${bytes}`);
}

const SERVICES = "bench/gateway/services.ts";
const GATEWAY = ["server/mod.ts", "--config=bench/gateway/gateway.jsonc", "--port=0", "--grace=0"];

async function rateOf({ url }: { url: string }): Promise<number> {
  const report = await output("wrk", "-t1", "-c64", "-d1s", `${url}/profile/7`);
  if (/Non-2xx|Socket errors/.test(report)) throw new Error(`Requests failed:\n${report}`);
  return Number(report.match(/Requests\/sec:\s+([\d.]+)/)![1]);
}

async function gatewaySpeed(upstream: string): Promise<string> {
  await using byHand = await start([SERVICES, upstream]);
  await using full = await start([SERVICES, upstream, "--full"]);
  await using direct = await start([...GATEWAY, "--direct"], upstream);
  await using relayed = await start(GATEWAY, upstream);
  const servers = [byHand, full, direct, relayed];
  const answerOf = async ({ url }: { url: string }) =>
    await (await fetch(`${url}/profile/7`)).text();
  for (const server of servers) expect(await answerOf(server), await answerOf(byHand));
  const rounds: number[][] = [];
  for (let round = -3; round < ROUNDS; round++) {
    const rates = [];
    for (const server of servers) rates.push(await rateOf(server));
    if (round >= 0) rounds.push(rates);
  }
  const ratio = (at: number) => `${median(rounds.map((it) => it[at]! / it[0]!)).toFixed(2)}×`;
  return table(["A route over three instant upstreams", "Throughput"], [
    [
      "By hand, with Hono and `Promise.all`",
      `${commas(Math.round(median(rounds.map(([it]) => it!))))}/s`,
    ],
    ["The same, with a signal and two headers for each call, and a log line", ratio(1)],
    ["The gateway, with `--direct`", ratio(2)],
    ["The gateway, with its relay", ratio(3)],
  ]);
}

async function underSlowClients(
  upstream: string,
  kind: string,
  flags: string[],
): Promise<string[]> {
  await using gateway = await start([...GATEWAY, ...flags], upstream);
  await capMemory(gateway.pid, 2 * BUDGET_MIB);
  const request = `GET /gather?${`call=up/large/${kind}&`.repeat(8)} HTTP/1.1\r\nhost: a\r\n\r\n`;
  const endsAt = performance.now() + SLOW_SECONDS * 1000;
  const clients = Promise.all(
    range(SLOW_CLIENTS).map(async () => {
      using connection = await Deno.connect({ hostname: "127.0.0.1", port: gateway.port });
      await connection.write(new TextEncoder().encode(request));
      const buffer = new Uint8Array(1_000);
      await connection.read(buffer);
      await pause(Math.max(0, endsAt - performance.now()));
      return new TextDecoder().decode(buffer).split(" ")[1];
    }),
  );
  let slowest = 0;
  while (performance.now() < endsAt) {
    const askedAt = performance.now();
    expect(await (await fetch(`${gateway.url}/healthz`)).text(), "ok\n");
    slowest = Math.max(slowest, performance.now() - askedAt);
    await pause(50);
  }
  const statuses = Map.groupBy((await clients).sort(), (status) => status);
  const peakMiB = await statusMiB(gateway.pid, "VmHWM");
  return [
    `${Math.round(peakMiB)} MiB, ${(peakMiB / BUDGET_MIB).toFixed(2)}×`,
    `${Math.round(slowest)} ms`,
    [...statuses].map(([status, all]) => `${all.length} × ${status}`).join(", "),
  ];
}

async function gatewayMemory(upstream: string): Promise<string> {
  const rows = [];
  const kinds = {
    nul: "NUL bytes",
    chunked: "NUL bytes, chunked",
    gzip: "NUL bytes in gzip",
    json: "JSON of tiny objects",
  };
  for (const [kind, replies] of Object.entries(kinds)) {
    for (const flags of [[], ["--direct"]]) {
      rows.push([[replies, ...flags].join(", "), ...await underSlowClients(upstream, kind, flags)]);
    }
  }
  return table(["Replies", "Peak memory, over the budget", "Slowest `/healthz`", "Answers"], rows);
}

await using upstream = await start([SERVICES]);
const chosen = Deno.args.filter((argument) => argument !== "--write");
for (const measure of [gatewaySpeed, gatewayMemory]) {
  if (chosen.length > 0 && !chosen.includes(measure.name)) continue;
  await publish(measure.name, await measure(upstream.url));
}
