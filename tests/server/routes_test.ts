import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { assertProblem, echo, startService } from "../support/gateway.ts";
import { connect, get, idleBody } from "../support/http.ts";
import { startUpstream, until } from "../support/upstream.ts";
import { metric, startConfigured } from "./support.ts";

const optional = (call) => ({ call, optional: true });
const FAILS = "delay/30/no?status=503";

Deno.test("configured routes and upstreams", async (t) => {
  await using raw = startUpstream();
  await using service = startService(echo);
  const config = {
    upstreams: {
      api: { url: `${service.url}/base`, headers: { Authorization: "Bearer ${TOKEN} $${x}" } },
      reads: { url: service.url, methods: ["GET"] },
      raw: { url: raw.url },
      timed: { url: raw.url, timeout: 30 },
      narrow: { url: raw.url, limit: 2 },
    },
    forwardHeaders: ["authorization"],
    routes: {
      "GET /users/:id": { calls: { user: "api/users/{id}?id={id}" } },
      "GET /users/me": { calls: { me: "delay/0/me" } },
      "PUT /users/:id": { calls: { saved: { call: "api/{id}", method: "PUT" }, old: "api/{id}" } },
      "GET /search": { calls: { hits: "api/find?q={query.q}" } },
      "GET /fails": { calls: { slow: "raw/hang", bad: FAILS } },
      "GET /late": { timeout: 200, calls: { quick: "delay/0/a", slow: "raw/hang" } },
      "GET /timed": { calls: { slow: "timed/hang" } },
      "GET /partial": {
        timeout: 300,
        calls: {
          a: "delay/0/a",
          b: optional(FAILS),
          c: optional("raw/hang"),
          d: optional("timed/hang"),
        },
      },
      "GET /narrow": { calls: { a: "narrow/hang" } },
    },
  };
  await using gateway = await startConfigured(config, { env: { TOKEN: "secret" } });
  const allClosed = () => until(() => raw.open === 0);

  await t.step("a parameter stays one segment, or one query value", async () => {
    const id = encodeURIComponent("a/b?c=d&e#f %é");
    assertEquals((await gateway.ask(`/users/${id}`)).json.user.path, `/base/users/${id}?id=${id}`);
    assertEquals((await gateway.ask(`/search?q=${id}&x=1`)).json.hits.path, `/base/find?q=${id}`);
    assertEquals((await gateway.ask("/users/me")).json, { me: "me" });
    for (const path of ["/users/..%2Fadmin", "/users/%E9", "/search", "/search?q=1&q=2"]) {
      assertEquals((await gateway.ask(path)).status, 400, path);
    }
  });

  await t.step("an upstream gets its own credentials, the request's id and its body", async () => {
    const headers = { authorization: "client", "x-request-id": "r-1", "content-type": "a/b" };
    const answer = await gateway.ask("/users/1", { method: "PUT", headers, body: "{ 1.10" });
    const { saved, old } = answer.json;
    assertEquals([saved.method, saved.body, old.method, old.body], ["PUT", "{ 1.10", "GET", ""]);
    assertEquals(Object.keys(headers).map((name) => saved.headers[name]), [
      "Bearer secret ${x}",
      "r-1",
      "a/b",
    ]);
    assertEquals(answer.headers.get("x-request-id"), "r-1");
    const made = await gateway.ask("/users/1", { headers: { "x-request-id": "a b" } });
    assertMatch(made.headers.get("x-request-id"), /^[\da-f-]{36}$/);
    assertEquals(made.json.user.headers["x-request-id"], made.headers.get("x-request-id"));
  });

  await t.step("a client cannot get past an upstream's methods or headers", async () => {
    const refused = async (call, detail) =>
      assertProblem(await gateway.post({ calls: [call] }), 403, detail);
    await refused({ call: "reads/1", method: "DELETE" }, /takes only GET, HEAD/);
    await refused(
      { call: "reads/1", headers: { "X-HTTP-Method-Override": "DELETE" } },
      /takes only/,
    );
    await refused({ call: "api/1", headers: { authorization: "mine" } }, /has its own/);
    const { status, headers } = await gateway.ask("/users/1", { method: "DELETE" });
    assertEquals([status, headers.get("allow")], [405, "GET, HEAD, PUT"]);
  });

  await t.step("a required call's failure cancels the rest, and is named everywhere", async () => {
    const answer = await gateway.ask("/fails");
    assertProblem(answer, 502, /"bad" failed: The upstream answered 503/);
    await allClosed();
    const [{ id, route, failures }] = await gateway.logged("/fails", 1);
    assertEquals([id, route], [answer.headers.get("x-request-id"), "GET /fails"]);
    assertEquals(failures, [{ upstream: "delay", cause: "status_503", calls: 1 }]);
    for (
      const name of [
        'route_requests_total{route="GET /fails",outcome="failed"}',
        'upstream_calls_total{route="GET /fails",upstream="delay",cause="status_503"}',
        'upstream_calls_total{route="GET /fails",upstream="raw",cause="cancelled"}',
      ]
    ) assertEquals(await metric(gateway, name), 1);
  });

  await t.step("a 504 says which calls were late", async () => {
    for (
      const [path, late] of [
        ["/late", "slow"],
        ["/timed", "slow"],
        ["/gather?call=delay/0/a&call=raw/hang&timeout=200", "raw/hang"],
        ["/gather?call=timed/hang", "timed/hang"],
      ]
    ) {
      const answer = await gateway.ask(path);
      assertProblem(answer, 504, new RegExp(late));
      assertEquals(answer.json.late, [late]);
    }
    await allClosed();
  });

  await t.step("an optional call that fails or is late gives null, and is named", async () => {
    const { status, json, headers } = await gateway.ask("/partial");
    assertEquals([status, json], [200, { a: "a", b: null, c: null, d: null }]);
    assertEquals(headers.get("x-missing-calls"), "b, c, d");
    await allClosed();
  });

  await t.step("an upstream's limit holds over all requests, and leaving frees it", async () => {
    const before = raw.requests;
    const clients = [];
    for (let i = 0; i < 3; i++) clients.push(await connect(gateway.port, get("/narrow")));
    await until(async () => await metric(gateway, "live_tasks") === 9);
    await raw.received(before + 2);
    assertEquals(raw.requests, before + 2);
    clients.slice(0, 2).forEach((it) => it.leave());
    await raw.received(before + 3);
    clients[2].leave();
    await allClosed();
  });

  assertNotMatch(gateway.output, /secret/);
});

Deno.test("health and metrics answer while requests are shed", async () => {
  await using upstream = startUpstream();
  await using gateway = await startConfigured({ upstreams: { up: upstream.url }, maxRequests: 1 });
  using _client = await connect(gateway.port, get("/gather?call=up/hang"));
  await upstream.received(1);
  const shed = await gateway.ask("/gather?call=up/hang");
  assertProblem(shed, 503, /too many/);
  assert(shed.headers.has("x-request-id"));
  assertEquals((await gateway.ask("/healthz")).status, 200);
  assertEquals(await metric(gateway, 'requests_total{outcome="shed"}'), 1);
});

Deno.test("an error whose body never ends still fails its request, by its status", async () => {
  await using raw = startUpstream();
  await using service = startService(() => new Response(idleBody(), { status: 500 }));
  await using gateway = await startConfigured({
    upstreams: { raw: raw.url, bad: service.url },
    routes: { "GET /both": { calls: { slow: "raw/hang", bad: "bad/" } } },
  });
  assertProblem(await gateway.ask("/both"), 502, /"bad" failed: The upstream answered 500/);
  await raw.sawClosed(1);
  await gateway.printed(/"cause":"status_500"/);
});
