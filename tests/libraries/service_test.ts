import { assertEquals } from "@std/assert";
import { testWithPostgres } from "../support/databases.ts";
import { launchExample } from "../support/examples.ts";
import { connect, postHead } from "../support/http.ts";

testWithPostgres(
  "the example bank_service undoes the transfer of a client that left",
  async (postgres) => {
    await using service = launchExample("bank_service", postgres.url, "0");
    const port = Number((await service.printed(/127\.0\.0\.1:(\d+)/))[1]);
    const body = JSON.stringify({ from: "ada", to: "bob", amount: 30 });
    const post = async (body) => {
      const response = await fetch(`http://127.0.0.1:${port}/transfers`, { method: "POST", body });
      return await response.text(), response.status;
    };
    const bad = [body.replace("30", "900"), body.replace("bob", "eve"), "{"];
    assertEquals([await post(body), ...await Promise.all(bad.map(post))], [204, 409, 404, 400]);

    await using pool = postgres.pool({ application_name: "admin" });
    const holder = await pool.connect();
    await holder.query("begin; select from accounts where name = 'bob' for update");
    using client = await connect(port, postHead(body.length, "/transfers") + body);
    await postgres.untilActive(1);
    client.leave();
    await postgres.untilActive(0);
    await holder.query("commit").finally(holder.release);
    assertEquals(await (await fetch(`http://127.0.0.1:${port}/accounts`)).json(), [
      { name: "ada", balance: 70 },
      { name: "bob", balance: 130 },
    ]);
    service.kill("SIGTERM");
    assertEquals([await service.exited, await postgres.states()], [143, []]);
  },
);
