// A TCP echo server with one task per connection. A scope forgets each task that has ended, so its
// memory stays flat. Ctrl-C closes every connection and waits for their tasks.
//
//   deno run --allow-net=127.0.0.1 examples/echo_server.ts 7000

import { isCancellation, type Scope, scope } from "@corral/corral";

async function echo(connection: Deno.Conn, task: Scope): Promise<void> {
  task.use(connection);
  await connection.readable.pipeTo(connection.writable, { signal: task.signal });
}

async function listen(server: Scope): Promise<void> {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: Number(Deno.args[0] ?? 7000) });
  // Accepting takes no signal, but closing the listener ends the loop.
  server.signal.addEventListener("abort", () => listener.close());
  console.log(`Echoing on port ${listener.addr.port}`);
  for await (const connection of listener) server.spawn((task) => echo(connection, task));
}

const stop = new AbortController();
Deno.addSignalListener("SIGINT", () => stop.abort());

try {
  // With onError, one broken connection does not take the others down.
  await scope(listen, { signal: stop.signal, onError: (error) => console.log(`${error}`) });
} catch (error) {
  if (!isCancellation(error)) throw error;
  console.log("Stopped");
}
