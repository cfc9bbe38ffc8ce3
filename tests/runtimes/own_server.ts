import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { startService } from "../support/gateway.ts";
import { connect, get, postShapes } from "../support/http.ts";
import { launch } from "../support/processes.ts";
import { startUpstream } from "../support/upstream.ts";

/** `scoped()` and the streaming helpers keep their promises on a runtime's own server. */
export async function testOwnServer(t, command) {
  const [isDeno, isBun] = [/deno$/, /bun$/].map((name) => name.test(command("app.js")[0]));
  await using upstream = startUpstream();
  await using server = launch(...command("app.js", { UPSTREAM: upstream.url }));
  const port = Number((await server.printed(/port (\d+)/))[1]);
  const ask = async (path, init) => {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, init);
    const [length, type] = ["length", "type"].map((it) => response.headers.get(`content-${it}`));
    return { status: response.status, length, type, text: await response.text() };
  };
  /** Whatever else the server prints meanwhile, such as a stack trace, fails the step. */
  const step = (name, body) =>
    t.step(name, async () => {
      server.output = "";
      await body();
      await ask("/nothing");
      await server.printed(/status 404/);
      assertEquals(server.output.match(/^(?!status |Deno.serve: |$).*/gm), null);
    });
  const leave = async (writes, calls, seen) => {
    const total = upstream.requests + calls;
    using client = await connect(port, ...writes);
    await upstream.received(total);
    if (seen !== undefined) await client.readUntil(seen);
    client.leave();
    await upstream.sawClosed(total);
  };

  await step("a whole answer is as it would be without a scope", async () => {
    for (
      const path of [
        "/text",
        "/json",
        "/bare",
        "/large",
        "/blob",
        ...isDeno ? [] : ["/cors", "/marked"],
      ]
    ) {
      assertEquals(await ask(path), await ask(`/unscoped${path}`), path);
    }
    assertEquals((await ask("/form", { method: "HEAD" })).status, 200);
    assertMatch((await ask("/inspector")).text, /"tasks"/);
  });

  await step("a disconnect closes the upstream calls, whatever the body", async () => {
    const shapes = [[get("/fan-out")], ...Object.values(postShapes("{}", "/fan-out"))];
    for (const writes of shapes) await leave(writes, 2);
    await server.printed(new RegExp(`(status 499.*){${shapes.length}}`, "s"));
  });

  await step("a client that leaves during its upload is no failure", async () => {
    (await connect(port, ...postShapes("{}", "/fan-out").chunked.slice(0, 2), "")).leave();
    await server.printed(/status 499/);
  });

  await step("a timeout answers 504, and closes the upstream call", async () => {
    assertEquals((await ask("/timeout")).status, 504);
    await upstream.sawClosed(upstream.requests);
    assertEquals((await ask("/deaf")).status, 504);
  });

  await step("a stream arrives whole, and stops in silence when its client leaves", async () => {
    assert((await ask("/rows")).text.endsWith("9998\n9999\n"));
    await leave([get("/events")], 1, "first");
    await leave([get("/proxy")], 1, "first");
    assertEquals((await ask("/events", { method: "HEAD" })).status, 200);
  });

  if (!isDeno) {
    await step("a stream of strings and buffers is sent as bytes", async () => {
      assertEquals((await ask("/strings")).text, "é!");
    });
  }

  if (isBun) {
    await step("a copy of a decoded response is not labelled as encoded", async () => {
      const text = Array.from({ length: 50_000 }, () => crypto.randomUUID()).join();
      await using service = startService(() => {
        const body = new Response(text).body.pipeThrough(new CompressionStream("gzip"));
        return new Response(body, { headers: { "content-encoding": "gzip" } });
      });
      assert((await ask(`/gzip?url=${service.url}`)).text === text);
    });

    await step("quiet events outlast the server's idle timeout", async () => {
      assertMatch((await ask("/quiet")).text, /data: late/);
    });
  }

  await step("a producer waits for a client that does not read", () => leave([get("/flood")], 1));

  await t.step("a producer's failure breaks the transfer", async () => {
    await assertRejects(() => ask("/broken"));
    await server.printed(/late broken/);
  });
}
