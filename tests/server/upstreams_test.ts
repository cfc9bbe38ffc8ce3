import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { assertProblem, echo, startGateway, startService } from "../support/gateway.ts";
import { startUpstream } from "../support/upstream.ts";

const MiB = 1024 * 1024;
const typed = (body, type) => new Response(body, { headers: { "content-type": type } });
const REPLIES = {
  json: () => typed('{\r\n"id": 9007199254740993}', "application/vnd.api+json"),
  broken: () => typed("{oops", "application/json"),
  latin: () => typed(new Uint8Array([0xe9]), "text/plain; charset=iso-8859-1"),
  binary: () => typed(new Uint8Array([0, 255]), "image/png"),
  mislabelled: () => typed(new Uint8Array([0, 255]), "text/plain"),
  empty: () => new Response(null, { status: 204 }),
  redirect: () => new Response(null, { status: 302, headers: { location: "/base/json" } }),
  full: () => typed("x".repeat(8 * MiB), "text/plain"),
  endless: () =>
    new Response(new ReadableStream({ pull: (c) => c.enqueue(new Uint8Array(65536)) })),
  async punctual(request) {
    const ms = Number(request.headers.get("x-request-timeout-ms"));
    await new Promise((resolve) => setTimeout(resolve, ms - 30));
    return new Response(null, { status: 504 });
  },
};

Deno.test("calls to upstreams", async (t) => {
  await using raw = startUpstream();
  await using service = startService((request) =>
    (REPLIES[new URL(request.url).pathname.slice("/base/".length)] ?? echo)(request)
  );
  const gone = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using _closedOnceThePortIsSafe = gone;
  await using gateway = await startGateway(
    `--upstream=raw=${raw.url}`,
    `--upstream=api=${service.url}/base`,
    `--upstream=gone=http://127.0.0.1:${gone.addr.port}`,
    "--forward-header=Authorization",
  );
  gone.close();
  const settled = async (calls, options, headers) =>
    (await gateway.post({ calls, policy: "settled", ...options }, headers)).json.results;

  await t.step("a body is JSON, text or base64, and loses nothing", async () => {
    const names = ["broken", "latin", "binary", "mislabelled", "empty"];
    const results = await settled(names.map((name) => `api/${name}`));
    assertEquals(results.map(({ body, encoding }) => [body, encoding]), [
      ["{oops", undefined],
      ["é", undefined],
      ["AP8=", "base64"],
      ["AP8=", "base64"],
      ["", undefined],
    ]);
    const { text } = await gateway.ask("/gather?call=api/json");
    assertStringIncludes(text, '"body":{"id": 9007199254740993}');
  });

  await t.step("a call has its own method, headers and body", async () => {
    const { json } = await gateway.post(`{"calls": [
      {"call": "api/a?b=c", "method": "put", "headers": {"x-a": "1"}, "body": "text"},
      {"call": "api", "body": {"id": 9007199254740993}}]}`);
    const [put, post] = json.results.map(({ body }) => body);
    assertEquals([put.path, put.method, put.headers["x-a"], put.body], [
      "/base/a?b=c",
      "PUT",
      "1",
      "text",
    ]);
    assertEquals([post.path, post.method, post.headers["content-type"], post.body], [
      "/base",
      "POST",
      "application/json",
      '{"id":9007199254740993}',
    ]);
  });

  await t.step("upstreams get trace context, named headers and the time left, only", async () => {
    const sent = { traceparent: "00-1-2-01", authorization: "me", cookie: "secret" };
    const [{ body: { headers } }] = await settled(["api/echo"], { timeout: 5_000 }, sent);
    assertEquals([headers.traceparent, headers.authorization], ["00-1-2-01", "me"]);
    assertEquals(headers.cookie, undefined);
    const left = Number(headers["x-request-timeout-ms"]);
    assert(left > 0 && left <= 5_000);
  });

  await t.step(
    "an upstream that refuses, resets or sends too much fails its call alone",
    async () => {
      const calls = ["gone/x", "raw/reset", "raw/cut", "api/endless", "api/redirect", "api/echo"];
      const results = await settled(calls);
      assertEquals(results.map(({ ok }) => ok), [false, false, false, false, false, true]);
      [/^Connection refused$/, /closed|reset/, /reading a body/, /limit of 8 MiB/, /answered 302/]
        .forEach((pattern, index) => assertMatch(results[index].error, pattern));
    },
  );

  await t.step("the replies together are limited to 64 MiB", async () => {
    const results = await settled(Array(9).fill("api/full"), { limit: 1 });
    assertEquals(results.map(({ ok }) => ok), [...Array(8).fill(true), false]);
    assertMatch(results[8].error, /together .* 64 MiB/);
  });

  await t.step("an upstream's 504 at the deadline that it was given is a 504", async () => {
    assertProblem(await gateway.ask("/gather?call=api/punctual&timeout=200"), 504, /Timed out/);
    assertProblem(await gateway.ask("/gather?call=delay/0/a?status=504"), 502, /answered 504/);
  });

  await t.step("no call leaves its base path", async () => {
    const climbs = ["..", "../x", "a/../../x", "%2e%2E/x", ".%2e", "..%2fx", "%252e%252e/x"];
    for (const path of [...climbs, "..\\x", "..;/x", ".\t./x", "..?x", "a%2f..%2f..%2fx"]) {
      assertProblem(await gateway.post({ calls: [`api/${path}`] }), 400, /base path/);
    }
    const results = await settled(["api//x/y", "api/@x", "api/a..b?to=../x"]);
    assertEquals(results.map(({ body }) => body.path), [
      "/base//x/y",
      "/base/@x",
      "/base/a..b?to=../x",
    ]);
  });
});
