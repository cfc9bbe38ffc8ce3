import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { assertProblem, SERVER, startGateway } from "../support/gateway.ts";
import { connect, postHead } from "../support/http.ts";
import { deno, launch } from "../support/processes.ts";

const calls = ["delay/0/a"];
const call = (fields) => ({ calls: [{ call: calls[0], ...fields }] });

Deno.test("bad requests", async (t) => {
  await using gateway = await startGateway();

  await t.step("a bad body gets a 400 that names the cause", async () => {
    for (
      const [body, detail] of [
        ["", /empty/],
        ["{", /as JSON/],
        ["[".repeat(100_000) + "]".repeat(100_000), /nested too deeply/],
        [new Uint8Array([0x22, 0xe9, 0x22]), /not valid UTF-8/],
        [calls, /a list as "body"/],
        [{}, /no calls/],
        [{ calls: "a" }, /"a" as "calls"/],
        [{ calls: [1] }, /1 as "calls\[0\]"/],
        [{ calls: ["users/1"] }, /no upstream "users", only delay/],
        [{ calls: ["constructor"] }, /no upstream/],
        [{ calls, polcy: "any" }, /Unknown field "polcy"/],
        [{ calls, policy: "most" }, /"most" as "policy"/],
        [{ calls, limit: 0 }, /0 as "limit"/],
        [{ calls, timeout: -1 }, /-1 as "timeout"/],
        [{ calls, stagger: 5 }, /"stagger" with the policy all/],
        [call({ url: "x" }), /Unknown field of calls\[0\] "url"/],
        [call({ method: "CONNECT" }), /"CONNECT" as "calls\[0\].method"/],
        [call({ method: "GET", body: "x" }), /body" with GET/],
        [call({ headers: { Host: "x" } }), /"Host" .* the gateway sets it/],
        [call({ headers: { a: "x\r\nb: y" } }), /"a" .* does not allow/],
      ]
    ) assertProblem(await gateway.post(body), 400, detail);
  });

  await t.step("a bad query, route or method gets a problem", async () => {
    assertProblem(await gateway.ask("/gather"), 400, /no calls/);
    assertProblem(await gateway.ask("/gather?cal=a"), 400, /Unknown parameter "cal"/);
    assertProblem(await gateway.ask("/gather?limit=1&limit=2"), 400, /more than once/);
    assertProblem(await gateway.ask("/gather?call=delay/0/a&limit=1e3"), 400, /"1e3" as "limit"/);
    assertProblem(await gateway.ask("/gather?limit=1", { method: "POST" }), 400, /in its body/);
    assertProblem(await gateway.ask("/gather", { method: "PUT" }), 405, /POST/);
    assertProblem(await gateway.ask("/nowhere"), 404, /\/nowhere/);
    assertProblem(await gateway.post("x", { "content-encoding": "gzip" }), 415, /gzip/);
  });

  await t.step("a byte-order mark, CRLF and UTF-16 are ordinary input", async () => {
    const text = '\ufeff{\r\n"calls": ["delay/0/é"]\r\n}\r\n';
    const utf16 = new Uint8Array(Uint16Array.from(text, (it) => it.charCodeAt(0)).buffer);
    for (const body of [text, utf16]) {
      assertEquals((await gateway.post(body)).json.results[0].body, "é");
    }
  });

  await t.step("1,000 calls and 1 MiB pass, and one more does not", async () => {
    const many = (count) => gateway.post({ calls: Array(count).fill(calls[0]) });
    assertEquals((await many(1000)).json.results.length, 1000);
    assertProblem(await many(1001), 413, /1001 calls/);
    const sized = (size) => gateway.post(JSON.stringify({ calls }).padEnd(size));
    assertEquals((await sized(2 ** 20)).status, 200);
    assertProblem(await sized(2 ** 20 + 1), 413, /1 MiB/);
  });

  await t.step("an oversized body is refused before it has all been sent", async () => {
    using declared = await connect(gateway.port, postHead(10 ** 10, "/gather"));
    assertMatch(await declared.readUntil("}"), /^HTTP\/1.1 413/);
    const chunk = `110000\r\n${" ".repeat(0x110000)}\r\n`;
    using chunked = await connect(gateway.port, postHead("chunked", "/gather"), chunk);
    assertMatch(await chunked.readUntil("}"), /^HTTP\/1.1 413/);
  });
});

Deno.test("a bad flag or a port in use gives one line and a non-zero exit", async () => {
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  for (
    const [flags, message] of [
      [["--prot", "1"], /Unknown argument "--prot"/],
      [["8000"], /Unknown argument "8000"/],
      [["--port", "70000"], /"70000" as --port/],
      [["--timeout=5s"], /"5s" as --timeout/],
      [["--upstream", "users"], /NAME=URL/],
      [["--upstream", "users=localhost:1"], /not an http/],
      [["--upstream=a=http://127.0.0.1:1", "--upstream=a=http://127.0.0.1:2"], /twice/],
      [["--forward-header", "host"], /Cannot forward/],
      [[`--port=${taken.addr.port}`], /port is in use/],
    ]
  ) {
    const { code, stderr } = await deno([...SERVER, ...flags]);
    assertEquals([code, stderr.trimEnd().split("\n").length], [1, 1], stderr);
    assertMatch(stderr, message);
  }
});

Deno.test("deno run server shows its help, and listens on PORT", async () => {
  assertStringIncludes((await deno(["run", "server", "--help"])).stdout, "--upstream NAME=URL");
  await using server = launch(Deno.execPath(), ["run", "server"], { env: { PORT: "0" } });
  const [, url] = await server.printed(/Try: curl '(.*)'/);
  assertEquals((await (await fetch(url)).json()).results.map(({ body }) => body), ["a", "b"]);
});

Deno.test("on a platform that sets DENO_SERVE_ADDRESS, it serves there", async () => {
  const env = { DENO_SERVE_ADDRESS: "tcp:127.0.0.1:0" };
  await using server = launch(Deno.execPath(), [...SERVER, "--port=1"], { env });
  const [, url, port] = await server.printed(/Listening on (.*:(\d+)\/)/);
  assertEquals([port === "1", await (await fetch(`${url}healthz`)).text()], [false, "ok\n"]);
});
