import { settle } from "./tasks.ts";

const encoder = new TextEncoder();
const OK = "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 2\r\n\r\nok";

/** Resolves once `condition` holds. The deadline only turns a hang into a message. */
export async function until(condition, what = `${condition}`) {
  const deadline = Date.now() + 10_000;
  while (!await condition()) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for: ${what}`);
    await new Promise((resolve) => setTimeout(resolve, 2));
  }
}

/**
 * A raw TCP upstream that sees for itself when a connection closes. By path: `/hang` never
 * answers, `/endless` sends a head and one chunk, `/trickle` goes on sending chunks, `/reset`
 * hangs up, `/cut` breaks off its body, and `/ok` answers and closes.
 */
export function startUpstream() {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const connections = new Set();
  const upstream = {
    url: `http://127.0.0.1:${listener.addr.port}`,
    requests: 0,
    closed: 0,
    get open() {
      return connections.size;
    },
    received: (count) => until(() => upstream.requests >= count, `${count} upstream requests`),
    sawClosed: (count) => until(() => upstream.closed >= count, `${count} upstream closes`),
    send: (text) => Promise.all([...connections].map((it) => it.write(encoder.encode(text)))),
    async [Symbol.asyncDispose]() {
      listener.close();
      connections.forEach((connection) => connections.delete(connection) && connection.close());
      await accepting;
      await settle();
    },
  };
  const answer = async (connection) => {
    const buffer = new Uint8Array(65536);
    const head = new TextDecoder().decode(buffer.subarray(0, await connection.read(buffer) ?? 0));
    const path = head.split(" ")[1] ?? "";
    if (/endless|cut|trickle/.test(path)) {
      const start = "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n5\r\nfirst\r\n";
      await connection.write(encoder.encode(start));
    }
    if (path !== "") upstream.requests++;
    if (path === "/ok") await connection.write(encoder.encode(OK));
    if (/reset|cut/.test(path)) return;
    const drip = () => connection.write(encoder.encode("1\r\n.\r\n")).catch(() => {});
    const dripping = path === "/trickle" ? setInterval(drip, 5) : undefined;
    try {
      while (await connection.read(buffer) !== null);
    } finally {
      clearInterval(dripping);
    }
  };
  const accepting = (async () => {
    for await (const connection of listener) {
      connections.add(connection);
      answer(connection).catch(() => {}).then(() => {
        upstream.closed++;
        if (connections.delete(connection)) connection.close();
      });
    }
  })();
  return upstream;
}
