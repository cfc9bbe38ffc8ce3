import { assertEquals, assertMatch } from "@std/assert";
import { assertProblem, startGatewayWith, startService } from "../support/gateway.ts";
import { connect, get, postHead } from "../support/http.ts";
import { until } from "../support/upstream.ts";

const MiB = 1024 * 1024;
const DIRECT = { DENO_SERVE_ADDRESS: "tcp:127.0.0.1:0" };
const onLinux = { ignore: Deno.build.os !== "linux" };

function bodyOf(size) {
  const chunk = new Uint8Array(MiB / 16);
  return new ReadableStream({
    pull: (body) => (size -= chunk.length) < 0 ? body.close() : body.enqueue(chunk),
  });
}

Deno.test("ten times each limit is refused, in a process capped at 1 GiB", onLinux, async (t) => {
  await using service = startService(({ url }) =>
    new Response(bodyOf(url.split("/").at(-1) * MiB))
  );
  await using gateway = await startGatewayWith(
    { ulimit: "-d 1048576" },
    `--upstream=mib=${service.url}`,
  );

  await t.step("10,000 calls", async () => {
    assertProblem(await gateway.post({ calls: Array(10_000).fill("mib/1") }), 413, /10000 calls/);
  });

  await t.step("a body of 10 MiB, with its length and without", async () => {
    const spaces = " ".repeat(10 * MiB);
    for (
      const request of [
        postHead(10 * MiB, "/gather"),
        `${postHead("chunked", "/gather")}a00000\r\n`,
      ]
    ) {
      using client = await connect(gateway.port, request);
      const [answer] = await Promise.all([
        client.readUntil("}"),
        client.send(spaces).catch(() => {}),
      ]);
      assertMatch(answer, /^HTTP\/1.1 413/);
    }
  });

  await t.step("a reply of 80 MiB", async () => {
    assertProblem(await gateway.post({ calls: ["mib/80"] }), 502, /limit of 8 MiB/);
  });

  await t.step("replies of 640 MiB together", async () => {
    assertProblem(await gateway.post({ calls: Array(80).fill("mib/8") }), 502, /limit of 64 MiB/);
  });

  assertEquals((await gateway.ask("/healthz")).status, 200);
});

Deno.test("running out of descriptors does not end the server", onLinux, async () => {
  // Which of a connection's three descriptors is the one too many depends on the limit.
  const setups = [64, 65, 66].map((limit) => ({ limit }));
  for (const { limit, env } of [...setups, { limit: 64, env: DIRECT }]) {
    await using gateway = await startGatewayWith({ ulimit: `-n ${limit}`, env });
    using early = await connect(gateway.port, get("/healthz"));
    await early.readUntil("ok\n");
    {
      using clients = new DisposableStack();
      const hold = () => connect(gateway.port, get("/delay/60000/a")).then((it) => clients.use(it));
      const held = await Promise.allSettled(Array.from({ length: 80 }, hold));
      // A client that is cut off shows that the limit has been reached.
      await Promise.race(held.map(({ value }) => value?.readUntil()));
      await early.send(get("/delay/0/still-served"));
      assertMatch(await early.readUntil("still-served"), /still-served/);
    }
    await until(() => gateway.ask("/healthz").then(({ status }) => status === 200, () => false));
    await gateway[Symbol.asyncDispose]();
    assertEquals(await gateway.exited, 0, gateway.output);
  }
});
