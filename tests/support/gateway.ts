import { assertEquals, assertMatch } from "@std/assert";
import { LOCAL } from "./http.ts";
import { launch } from "./processes.ts";
import { until } from "./upstream.ts";

/** The permissions of the `server` task, so that the tests prove them enough. */
export const SERVER = JSON.parse(Deno.readTextFileSync(new URL("../../deno.json", import.meta.url)))
  .tasks.server.split(" ").slice(1);

/** The real gateway, in a process of its own. */
export const startGateway = (...flags) => startGatewayWith({}, ...flags);

/** `runtime` has flags for Deno, and `ulimit` the arguments of a limit on the process. */
export async function startGatewayWith({ runtime = [], ulimit, env }, ...flags) {
  const args = [...SERVER.toSpliced(1, 0, ...runtime), "--port=0", "--grace=0", ...flags];
  const process = ulimit === undefined
    ? launch(Deno.execPath(), args, { env })
    : launch("sh", ["-c", `ulimit ${ulimit} && exec "$@"`, "sh", Deno.execPath(), ...args], {
      env,
    });
  const [, url, port] = await process.printed(/Listening on (http:\S+:(\d+))\//);
  const ask = async (path, init) => {
    const response = await fetch(url + path, init);
    const [type, text] = [response.headers.get("content-type"), await response.text()];
    const json = /[/+]json/.test(type) ? JSON.parse(text) : undefined;
    return { status: response.status, headers: response.headers, type, text, json };
  };
  const post = (body, headers) => {
    const isRaw = typeof body === "string" || body instanceof Uint8Array;
    return ask("/gather", { method: "POST", body: isRaw ? body : JSON.stringify(body), headers });
  };
  /** The log's lines for `path`, once there are `count` of them. */
  const logged = async (path, count) => {
    const lines = () =>
      (process.output.match(/^\{.*\}$/gm) ?? []).map((line) => JSON.parse(line))
        .filter((line) => line.path === path);
    await until(() => lines().length >= count, `${count} log lines for ${path}`);
    return lines();
  };
  return Object.assign(process, { logged, url, port: Number(port), ask, post });
}

/** An HTTP upstream that answers with `handler`. */
export function startService(handler) {
  const server = Deno.serve({ ...LOCAL, onError: () => new Response() }, handler);
  return Object.assign(server, { url: `http://127.0.0.1:${server.addr.port}` });
}

export async function echo(request) {
  const { pathname, search } = new URL(request.url);
  const headers = Object.fromEntries(request.headers);
  const { method } = request;
  return Response.json({ path: pathname + search, method, headers, body: await request.text() });
}

export function assertProblem(answer, status, detail) {
  assertEquals([answer.status, answer.type], [status, "application/problem+json"], answer.text);
  assertEquals(answer.json.status, status);
  assertMatch(answer.json.detail, detail);
}

export const withoutTimes = (results) => results.map(({ ms: _, ...rest }) => rest);
