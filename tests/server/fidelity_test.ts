import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import fc from "fast-check";
import { faultIn } from "../../server/calls/call.ts";
import { JsonCheck } from "../../server/calls/json_check.ts";
import { assertProblem, echo, startGateway, startService } from "../support/gateway.ts";
import { startUpstream, until } from "../support/upstream.ts";

const texts = (...parts) =>
  fc.array(fc.constantFrom(...parts), { maxLength: 8 }).map((it) => it.join(""));

Deno.test("the URL parser changes nothing but the escapes of a call that is accepted", () => {
  const bytesOf = (text) => unescape(encodeURI(text).replaceAll("%25", "%"));
  const parts = [..."/.?#\\\t\n\0 a'é%;", "%2e", "%2E", "\ud800"];
  const isKept = (rest) =>
    faultIn(rest) !== undefined ||
    bytesOf(new URL(`http://h/b${rest}`).href) === bytesOf(`http://h/b${rest}`);
  fc.assert(fc.property(texts(...parts), (rest) => isKept(`/${rest}`)), { numRuns: 20_000 });
});

Deno.test("a reply is JSON just where JSON.parse says so, however it is cut", () => {
  const parts = [...'[]{}:,"\\ \n-.e01', '"a"', '"a":', "\\u00e9", "\\u0", "true", "nul", "l"];
  const samples = fc.oneof(
    texts(...parts),
    fc.json(),
    fc.tuple(fc.json(), texts(...parts)).map((it) => it.join("")),
  );
  const agrees = (text, size) => {
    let parses = true;
    try {
      JSON.parse(text);
    } catch {
      parses = false;
    }
    const check = new JsonCheck();
    for (const piece of text.match(new RegExp(`.{1,${size}}`, "gs")) ?? []) check.add(piece);
    return check.end() === parses;
  };
  fc.assert(fc.property(samples, fc.integer({ min: 1, max: 30 }), agrees), { numRuns: 20_000 });
});

Deno.test("calls and results", async (t) => {
  await using raw = startUpstream();
  const seen = [];
  await using service = startService((request) => {
    const { pathname, origin } = new URL(request.url);
    seen.push(pathname);
    if (pathname !== "/base/new") return echo(request);
    const link = `<${origin}/base/a?page=2>; rel=next, <${origin}/other>, <https://example.com/a>`;
    const headers = { location: "a/7", link, etag: '"1"', "retry-after": "5", "set-cookie": "a=b" };
    return new Response(null, { status: 201, headers });
  });
  const at = (scheme, url) => url.replace("http://", scheme);
  await using gateway = await startGateway(
    `--upstream=raw=${raw.url}`,
    `--upstream=api=${service.url}/base`,
    `--upstream=old=${at("http://me:p%40ss@", service.url)}/old`,
    `--upstream=tls=${at("https://me:secret@", service.url)}`,
    "--forward-header=authorization",
  );

  await t.step("a body keeps every digit, key and escape", async () => {
    const body = '{"2":1.10,"1":[-0,1E3,1e400,"\\u00e9 \\"]"],"1":{"body":1}}';
    const spaced = body.replaceAll(",", " ,\n");
    const { json } = await gateway.post(
      `{"calls": ["api", {"body": ${spaced}, "call": "api"}, {"call": "api", "body": 1.0}]}`,
    );
    assertEquals(json.results.map((it) => it.body.body), ["", body, "1.0"]);
  });

  await t.step("what would not arrive as written is refused", async () => {
    const before = seen.length;
    for (
      const call of [
        ...[
          "api/#1",
          "api/a\tb",
          "api/a\\b",
          "api/./a",
          "api/a ",
          "api/\ud800",
          `api/${"é".repeat(11_000)}`,
        ],
        ...[{ a: " b" }, { a: "1", A: "2" }, { a: "\x7f" }, { a: "€" }].map((headers) => ({
          call: "api",
          headers,
        })),
        { call: "api", body: "\ud800" },
      ]
    ) assertEquals((await gateway.post({ calls: [call] })).status, 400, JSON.stringify(call));
    assertProblem(
      await gateway.post('{"calls": [{"call": "api/a", "call": "api/b"}]}'),
      400,
      /twice/,
    );
    assertProblem(await gateway.ask("/gather?call=api/%E9"), 400, /UTF-8/);
    assertEquals(seen.length, before);
  });

  await t.step("too many headers are refused, in one call or in all", async () => {
    const call = (count) => ({
      call: "api",
      headers: Object.fromEntries(Array.from({ length: count }, (_, i) => [`h${i}`, ""])),
    });
    assertProblem(await gateway.post({ calls: [call(101)] }), 413, /100 headers/);
    assertProblem(await gateway.post({ calls: Array(201).fill(call(100)) }), 413, /20000 headers/);
  });

  await t.step("an upstream with a password gets one credential", async () => {
    const { json } = await gateway.ask("/gather?call=old", {
      headers: { authorization: "client" },
    });
    assertEquals(json.results[0].body.headers.authorization, `Basic ${btoa("me:p@ss")}`);
  });

  await t.step("a result has the reply's headers, and no error has an address", async () => {
    const { json, text, headers } = await gateway.ask(
      "/gather?call=api/new&call=tls/refused&policy=settled",
    );
    assertEquals(json.results[0].headers, {
      location: "api/a/7",
      "retry-after": "5",
      link: "<api/a?page=2>; rel=next, </other>, <https://example.com/a>",
      etag: '"1"',
    });
    assertEquals([json.results[1].error, headers.get("vary")], [
      "The TLS handshake failed",
      "Accept",
    ]);
    await gateway.printed(/"cause":"tls"/);
    assertNotMatch(text + gateway.output, new RegExp(`secret|:${service.addr.port}\\b`));
  });

  await t.step("a path cannot break the log's line or steer a terminal", async () => {
    const path = "/\u2028\x85\x9b\x7f\u202e\u{e0041}\x1b";
    await gateway.ask(encodeURI(path));
    await gateway.logged(path, 1);
    assertMatch(gateway.output, /^[\n -~]*$/);
  });

  await t.step("an EventSource runs its calls once", async () => {
    const before = seen.length;
    const source = new EventSource(`${gateway.url}/gather?call=api/once`);
    await until(() => source.readyState === EventSource.CLOSED);
    source.close();
    assertEquals(seen.slice(before), ["/base/once"]);
  });
});

Deno.test("a write is not sent again when its connection breaks", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const methods = [];
  const talk = async (connection) => {
    for await (const bytes of connection.readable) {
      const [method] = new TextDecoder().decode(bytes).split(" ");
      if (methods.push(method), method !== "GET") return;
      await connection.write(new TextEncoder().encode("HTTP/1.1 204 No Content\r\n\r\n"));
    }
  };
  const talks = [];
  const accepting = (async () => {
    for await (const connection of listener) talks.push(talk(connection));
  })();
  {
    await using gateway = await startGateway(
      `--upstream=up=http://127.0.0.1:${listener.addr.port}`,
    );
    assert((await gateway.post({ calls: ["up"] })).json.results[0].ok);
    assertProblem(await gateway.post({ calls: [{ call: "up", method: "DELETE" }] }), 502, /closed/);
  }
  listener.close();
  await Promise.all([accepting, ...talks]);
  assertEquals(methods, ["GET", "DELETE"]);
});
