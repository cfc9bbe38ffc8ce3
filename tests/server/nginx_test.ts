import { assertEquals } from "@std/assert";
import { startGateway } from "../support/gateway.ts";
import { connect, get, postShapes } from "../support/http.ts";
import { tempDir, testWith } from "../support/processes.ts";
import { startUpstream } from "../support/upstream.ts";
import { startNginx } from "./support.ts";

testWith("nginx", "two replicas behind nginx", async (nginx, t) => {
  await using folder = await tempDir();
  await using upstream = startUpstream();
  const flags = [`--upstream=up=${upstream.url}`, "--grace=10000"];
  await using first = await startGateway(...flags);
  await using second = await startGateway(...flags);
  await using proxy = await startNginx(nginx, folder.path, [first, second]);

  await t.step("a disconnect passes through to the upstream", async () => {
    const post = postShapes('{"calls": ["up/hang"]}', "/gather").large;
    for (const [index, writes] of [[get("/gather?call=up/hang")], post].entries()) {
      using client = await connect(proxy.port, ...writes);
      await upstream.received(index + 1);
      client.leave();
      await upstream.sawClosed(index + 1);
    }
  });

  await t.step("restarting a replica under load loses no request", async () => {
    const url = `http://127.0.0.1:${proxy.port}/gather`;
    const answers = new Set();
    let isLoading = true;
    const load = Promise.all(Array.from({ length: 16 }, async (_, client) => {
      for (let sent = 0; isLoading && sent < 2_000; sent++) {
        const response = await (client % 2
          ? fetch(`${url}?call=delay/20/a`)
          : fetch(url, { method: "POST", body: '{"calls": ["delay/20/a"]}'.padEnd(5_000) }));
        answers.add(`${response.status} ${(await response.text()).includes('"body":"a"')}`);
      }
    }));
    await first.logged("/gather", 50);
    await first[Symbol.asyncDispose]();
    await using restarted = await startGateway(...flags, `--port=${first.port}`);
    await restarted.logged("/gather", 50).finally(() => isLoading = false);
    await load;
    assertEquals([await first.exited, [...answers]], [0, ["200 true"]]);
  });
});
