import { Stream } from "@corral/corral";
import { assert, assertEquals } from "@std/assert";
import { startGatewayWith } from "../support/gateway.ts";
import { connect, get, postShapes } from "../support/http.ts";
import { startUpstream, until } from "../support/upstream.ts";

const REQUESTS = Number(Deno.env.get("REQUESTS") ?? 1_500);
const WARM_UP = 1_500;
const CALLS = [
  "up/ok",
  "up/hang",
  "up/reset",
  "up/cut",
  "up/trickle",
  "delay/2/a",
  "delay/0/b?status=500",
];
const ACCEPTS = ["application/json", "application/x-ndjson", "text/event-stream"];
const POLICIES = ["all", "settled", "any", "race"];

const descriptorsOf = ({ pid }) => [...Deno.readDirSync(`/proc/${pid}/fd`)].length;

let seed = 1;
const below = (bound) => (seed = seed * 48_271 % 2_147_483_647) % bound;
const pick = (list) => list[below(list.length)];
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function randomRequest() {
  const calls = Array.from({ length: 1 + below(3) }, () => pick(CALLS));
  const options = { policy: pick(POLICIES), timeout: 5 + below(60) };
  const query = new URLSearchParams([
    ...calls.map((call) => ["call", call]),
    ...Object.entries(options),
  ]);
  const { small, "2 KB": larger, chunked } = postShapes(
    JSON.stringify({ calls, ...options }),
    "/gather",
  );
  return pick([[get(`/gather?${query}`)], small, larger, chunked]).join("")
    .replace("host:", `accept: ${pick(ACCEPTS)}\r\nconnection: close\r\nhost:`);
}

/** How a client behaves, from leaving before its first byte to reading the whole answer. */
const CLIENTS = [
  () => {},
  (client, request) => client.send(request.slice(0, below(request.length))),
  (client, request) => client.send(request),
  (client, request) => client.send(request).then(() => pause(below(30))),
  (client, request) => client.send(request).then(() => client.readUntil("HTTP")),
  async (client, request) => {
    await client.send(request);
    assert(/^HTTP\/1.1 (200|502|504)/.test(await client.readUntil()), client.received);
  },
];

Deno.test(
  `${REQUESTS} rough requests leave nothing behind`,
  { ignore: Deno.build.os !== "linux" },
  async () => {
    await using upstream = startUpstream();
    await using gateway = await startGatewayWith(
      { runtime: ["--v8-flags=--expose-gc", "--preload", "./tests/stress/report_heap.ts"] },
      `--upstream=up=${upstream.url}`,
    );
    const idleDescriptors = descriptorsOf(gateway);
    const visit = async () => {
      using client = await connect(gateway.port);
      await pick(CLIENTS)(client, randomRequest());
    };
    const liveTasks = async () => {
      using client = await connect(gateway.port, get("/metrics"));
      return (await client.readUntil("_count")).match(/^corral_live_tasks (\d+)/m)[1];
    };

    const heaps = [];
    for (const count of [WARM_UP, REQUESTS]) {
      await Stream.from(Array(count).keys()).forEach(visit, { limit: 48 });
      await until(async () => await liveTasks() === "0", "no live task");
      await until(() => upstream.open === 0, "no open upstream connection");
      // The runtime opens a few of its own on first use.
      await until(
        () => descriptorsOf(gateway) <= idleDescriptors + 2,
        "the descriptors to come back",
      );
      assertEquals(gateway.output.match(/^(?!\{|Listening|Try|heap|$).*/gm), null);
      gateway.output = "";
      gateway.kill("SIGUSR2");
      heaps.push(Number((await gateway.printed(/heap (\d+)/))[1]));
    }
    console.log(`Heap: ${heaps.join(" and then ")} bytes; ${upstream.requests} upstream calls`);
    assert(heaps[1] - heaps[0] < 2_000_000);
  },
);
