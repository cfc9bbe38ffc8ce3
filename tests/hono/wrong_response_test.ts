import { scoped } from "@corral/corral/hono";
import { assert, assertEquals } from "@std/assert";
import { idleBody, LOCAL, testEverywhere, urlOf } from "../support/http.ts";
import { forever } from "../support/tasks.ts";
import { until } from "../support/upstream.ts";

/** Hono takes what this resolves with, which is its context, for the response if there is none. */
const passOn = (_, next) => next();

const NO_RESPONSES = [undefined, "text", { body: "text" }, new Request("http://a.test")];

async function ask(server, path) {
  const response = await fetch(urlOf(server, path));
  await response.text();
  return response;
}

testEverywhere("a handler that returns no Response fails its own request alone", async (t) => {
  const answers = [...NO_RESPONSES, { status: 200, headers: new Headers(), body: "no stream" }];
  let ended = 0;
  t.app.use(scoped(), passOn).get("/:index", (c) => {
    c.var.scope.defer(() => ended++);
    return answers[c.req.param("index")];
  });
  // Deno's own `onError` prints past the console.
  const onError = (error) => (t.errors.push(error), new Response(null, { status: 500 }));
  await using server = t.backend === "Deno.serve"
    ? Deno.serve({ ...LOCAL, onError }, t.app.fetch)
    : t.start();
  for (const index of answers.keys()) {
    assertEquals((await ask(server, `/${index}`)).status, 500);
    await until(() => ended === index + 1);
  }
  assert(t.errors.splice(0).length > 0);
});

testEverywhere("a stopped request keeps its status, whatever its handler returns", async (t) => {
  t.app.onError((_, c) => c.text("", 418));
  t.app.use(scoped(), passOn).get("/:stop/:index", async (c) => {
    const { scope } = c.var;
    if (c.req.param("stop") === "cancel") scope.cancel();
    else scope.spawn(() => Promise.reject(new Error("child")));
    await forever(scope).catch(() => {});
    return NO_RESPONSES[c.req.param("index")];
  });
  await using server = t.start();
  for (const index of NO_RESPONSES.keys()) {
    assertEquals((await ask(server, `/cancel/${index}`)).status, 503);
    assertEquals((await ask(server, `/child/${index}`)).status, 418);
  }
});

testEverywhere("a route's timeout that has already passed gives 504", async (t) => {
  const slowly = async (c, next) => {
    c.header("x-trace", "a");
    await c.var.scope.sleep(10);
    return next();
  };
  t.app.use(scoped(), slowly).get("/", scoped({ timeout: 1 }), (c) => c.text("late"));
  await using server = t.start();
  const { status, headers } = await ask(server, "/");
  assertEquals([status, headers.get("x-trace")], [504, "a"]);
});

testEverywhere(
  "a stream that comes after outer middleware has given up holds no scope",
  async (t) => {
    const answered = Promise.withResolvers();
    let hasEnded = false;
    t.app.use((_, next) => void next(), scoped({ onDisconnect: "finish" }));
    t.app.get("/", async (c) => {
      c.var.scope.defer(() => hasEnded = true);
      await answered.promise;
      return new Response(idleBody());
    });
    await using server = t.start({ grace: 0 });
    assertEquals((await ask(server, "/")).status, 500);
    assertEquals(t.errors.splice(0).length, 1);
    answered.resolve();
    await until(() => hasEnded);
  },
);
