import http2 from "node:http2";
import { serve } from "@corral/corral/hono";
import { Hono } from "hono";
import { Hono as Hono4 } from "hono4";
import { stub } from "@std/testing/mock";
import { assertEquals } from "@std/assert";
import { settle } from "./tasks.ts";

export const LOCAL = { hostname: "127.0.0.1", port: 0, onListen() {} };
export const HONOS = { "Hono 5": Hono, "Hono 4": Hono4 };
export const BACKENDS = {
  serve: (app, options) => serve(app, { ...LOCAL, ...options }),
  direct: (app, options) => serve(app, { ...LOCAL, ...options, direct: true }),
  "Deno.serve": (app) => Deno.serve(LOCAL, app.fetch),
};

export const encode = (text) => new TextEncoder().encode(text);
export const urlOf = (server, path = "/") => `http://127.0.0.1:${server.addr.port}${path}`;

/** An app that records each status as a logger would see it. */
export function loggedApp(App = Hono) {
  const app = Object.assign(new App(), { statuses: [] });
  return app.use(async (c, next) => {
    await next();
    app.statuses.push(c.res.status);
  });
}

/**
 * One test per back end and Hono version. Anything logged as an error fails it, unless the test
 * takes it out of `errors`.
 */
export function testEverywhere(name, body, backends = Object.keys(BACKENDS)) {
  for (const backend of backends) {
    for (const [version, App] of Object.entries(HONOS)) {
      Deno.test(`${name} (${backend}, ${version})`, async () => {
        const errors = [];
        using _errors = stub(console, "error", (...args) => errors.push(args.at(-1)));
        using _legacyAbortWarning = stub(console, "warn");
        const app = loggedApp(App);
        await body({ app, errors, backend, start: (options) => BACKENDS[backend](app, options) });
        await settle();
        assertEquals(errors, []);
      });
    }
  }
}

export const get = (path = "/", method = "GET") =>
  `${method} ${path} HTTP/1.1\r\nhost: test\r\n\r\n`;
export const postHead = (size, path = "/") =>
  `POST ${path} HTTP/1.1\r\nhost: test\r\ncontent-type: application/json\r\n${
    size === "chunked" ? "transfer-encoding: chunked" : `content-length: ${size}`
  }\r\n\r\n`;

/** The TCP writes of a POST of `json` in each shape that the runtime treats differently. */
export function postShapes(json, path = "/") {
  const whole = (body) => [postHead(body.length, path) + body];
  return {
    small: whole(json),
    "2 KB": whole(json.padEnd(2048)),
    large: whole(json.padEnd(900_000)),
    split: [postHead(json.length, path), json],
    chunked: [postHead("chunked", path), `${json.length.toString(16)}\r\n${json}\r\n`, "0\r\n\r\n"],
  };
}

/** A raw client, which has sent `writes` as separate packets. */
export async function connect(port, ...writes) {
  const connection = await Deno.connect({ hostname: "127.0.0.1", port });
  const buffer = new Uint8Array(65536);
  let isOpen = true;
  const client = {
    connection,
    received: "",
    async send(text) {
      for (let rest = encode(text); rest.length > 0;) {
        rest = rest.subarray(await connection.write(rest));
      }
    },
    /** Reads until `text` has come, or with no argument until the server hangs up. */
    async readUntil(text) {
      while (text === undefined || !client.received.includes(text)) {
        const size = await connection.read(buffer).catch(() => null);
        if (size === null) break;
        client.received += new TextDecoder().decode(buffer.subarray(0, size));
      }
      return client.received;
    },
    leave() {
      if (isOpen) connection.close();
      isOpen = false;
    },
    [Symbol.dispose]: () => client.leave(),
  };
  // The server may cut it off at any point, and then nobody else would close it.
  using unlessSent = new DisposableStack();
  unlessSent.use(client);
  connection.setNoDelay(true);
  for (const [index, text] of writes.entries()) {
    // Apart in time, or the server would read them as one.
    if (index > 0) await new Promise((resolve) => setTimeout(resolve, 5));
    await client.send(text);
  }
  unlessSent.move();
  return client;
}

export function connectHttp2(origin, options = {}) {
  const session = http2.connect(origin, options).on("error", () => {});
  const closed = new Promise((resolve) => session.on("close", resolve));
  return {
    request(path, body) {
      const stream = session.request({ ":path": path, ":method": body ? "POST" : "GET" });
      stream.on("error", () => {}).end(body);
      return Object.assign(stream, {
        reset: () => stream.close(http2.constants.NGHTTP2_CANCEL),
        text: async () => (await Array.fromAsync(stream)).join(""),
      });
    },
    async [Symbol.asyncDispose]() {
      session.destroy();
      await closed;
    },
  };
}

/** A body that sends one chunk, then waits, and records its cancellation. */
export function idleBody() {
  const body = Object.assign(
    new ReadableStream({
      start: (controller) => controller.enqueue(encode("first")),
      cancel: () => void (body.cancelled = true),
    }),
    { cancelled: false },
  );
  return body;
}

/** A WebSocket client that gathers `messages`, and resolves `closed` with the close code. */
export async function openSocket(server, path = "/", protocols = []) {
  const socket = new WebSocket(urlOf(server, path).replace("http", "ws"), protocols);
  const messages = [];
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }) => messages.push(data);
  const closed = new Promise((resolve) => socket.onclose = ({ code }) => resolve(code));
  await new Promise((resolve) => socket.onopen = socket.onerror = resolve);
  return Object.assign(socket, { messages, closed });
}

export const UPGRADE =
  "GET / HTTP/1.1\r\nhost: test\r\nconnection: upgrade\r\nupgrade: websocket\r\n" +
  "sec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n";
