import { assertEquals, assertMatch } from "@std/assert";
import { startGateway } from "../support/gateway.ts";
import { connect, get } from "../support/http.ts";
import { tempDir, testWith } from "../support/processes.ts";
import { startUpstream } from "../support/upstream.ts";
import { startNginx } from "./support.ts";

const WRITE = {
  method: "POST",
  body: JSON.stringify({ calls: [{ call: "up/hang", method: "POST" }] }),
};

async function statusOf(proxy, path, init) {
  const response = await fetch(`http://127.0.0.1:${proxy.port}${path}`, init);
  return `${response.status} ${await response.text()}`;
}

for (
  const [signal, answer] of [["SIGTERM", /^503 .*shutting down/], [
    "SIGKILL",
    /^502 .*may have been/,
  ]]
) {
  testWith("nginx", `nginx runs no write twice when a replica gets ${signal}`, async (nginx) => {
    await using folder = await tempDir();
    await using upstream = startUpstream();
    await using first = await startGateway(`--upstream=up=${upstream.url}`);
    await using second = await startGateway(`--upstream=up=${upstream.url}`);
    await using proxy = await startNginx(nginx, folder.path, [first, second]);
    const answered = statusOf(proxy, "/gather", WRITE);
    await upstream.received(1);
    first.kill(signal);
    assertMatch(await answered, answer);
    assertEquals(upstream.requests, 1);
  });
}

testWith(
  "nginx",
  "nginx moves a shed write to the other replica, and takes a long URL",
  async (nginx) => {
    await using folder = await tempDir();
    await using upstream = startUpstream();
    await using busy = await startGateway(`--upstream=up=${upstream.url}`, "--max-requests=1");
    await using free = await startGateway();
    await using proxy = await startNginx(nginx, folder.path, [busy, free]);
    using _client = await connect(busy.port, get("/gather?call=up/hang"));
    await upstream.received(1);
    const body = JSON.stringify({ calls: [{ call: "delay/0/a", method: "POST" }] });
    assertMatch(await statusOf(proxy, "/gather", { method: "POST", body }), /^200 /);
    await busy.logged("/gather", 1);
    assertMatch(await statusOf(proxy, `/gather?call=delay/0/${"a".repeat(59_000)}`), /^200 /);
  },
);
