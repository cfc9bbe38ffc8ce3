// This file is type-checked, and never run.

import * as corral from "@corral/corral";
import { any, Channel, joinAll, race, select, tryJoinAll, type Work } from "@corral/corral";
import { acceptWebSocket } from "@corral/corral/hono";
import { Hono } from "hono";
import { hc } from "hono/client";

race([() => fetch("a"), ({ signal }) => fetch("b", { signal })]) satisfies Promise<Response>;
any([() => 1, (s) => s.sleep(1).then(() => "fresh")]) satisfies Promise<number | string>;
race<Work<number>>([() => 1]) satisfies Promise<number>;
any(new Set([() => 1]), { onDiscard: (n) => n.toFixed() }) satisfies Promise<number>;

interface Page {
  count: Work<number>;
  title: Work<string>;
}
declare const page: Page;
tryJoinAll(page) satisfies Promise<{ count: number; title: string }>;
joinAll(page) satisfies Promise<{ count: corral.Outcome<number> }>;
tryJoinAll(new Set([() => 1])) satisfies Promise<number[]>;

corral.scope((s) => corral.scope(({ sleep }) => sleep(1), { ...s, timeout: 5 }));
corral.scope((s) => new corral.SpawnGroup<number>(s).tryJoinAll(s));
corral.scope(({ signal }) => corral.Stream.from([1]).map(String, { signal }).toArray());

// @ts-expect-error: A promise is no work.
tryJoinAll({ count: Promise.resolve(1) });
// @ts-expect-error: Nor is one work a set of them.
tryJoinAll(() => 1);
// @ts-expect-error: The channel does not carry that.
select.send(new Channel<"start" | "stop">(), "stpo");
// @ts-expect-error: Nor this.
select.send(new Channel<number>(), undefined);

declare const either: Channel<number> | Promise<string>;
select({ either }).then(({ value }): number | string => value);
// @ts-expect-error: Each kind of branch has its own value.
select({ either }).then(({ value }): undefined => value);

const app = new Hono()
  .get("/socket/:room", (c) => acceptWebSocket(c, () => {}))
  .get("/text", (c) => c.text(""));
const client = hc<typeof app>("");
client.socket[":room"].$ws({ param: { room: "a" } }) satisfies WebSocket;
// @ts-expect-error: This route takes no WebSocket.
client.text.$ws();
