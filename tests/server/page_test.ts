import { assert, assertEquals } from "@std/assert";
import { launchBrowser } from "../support/browser.ts";
import { startGateway } from "../support/gateway.ts";
import { testWith } from "../support/processes.ts";
import { startUpstream } from "../support/upstream.ts";

const states = (page) =>
  page.locator("#timeline li").evaluateAll((items) => items.map((item) => item.dataset.state));

testWith("chromium", "the page", async (chromium, t) => {
  await using upstream = startUpstream();
  await using gateway = await startGateway(`--upstream=up=${upstream.url}`, "--inspect");
  await using browser = await launchBrowser(chromium);
  const errors = [];
  const open = async (calls, options) => {
    const page = await browser.newPage(options);
    page.setDefaultTimeout(15_000);
    page.on("pageerror", (error) => errors.push(error));
    await page.goto(gateway.url);
    await page.getByLabel("Calls").fill(calls.join("\n"));
    return page;
  };
  const start = (page) => page.getByRole("button", { name: "Start" }).press("Enter");

  await t.step("by keyboard, Disconnect shows the server cancel what still ran", async () => {
    await using page = await open(["delay/0/a", "up/hang", "up/hang"]);
    await start(page);
    await upstream.received(2);
    await page.locator("#timeline [data-state=ok]").waitFor();
    await page.locator("#tree").getByText("up/hang").first().waitFor();
    assertEquals(await states(page), ["ok", "running", "running"]);
    await page.keyboard.press("Enter");
    await page.getByText("The server has cancelled 2 upstream calls").waitFor();
    assertEquals(await states(page), ["ok", "cancelled", "cancelled"]);
    await upstream.sawClosed(2);
  });

  await t.step("closing the tab cancels the work", async () => {
    const page = await open(["up/hang"]);
    await start(page);
    await upstream.received(3);
    await page.close();
    await upstream.sawClosed(3);
  });

  await t.step("on a phone the policy applies, and text stays text", async () => {
    const markup = `<img src=x>${"x".repeat(200)}`;
    const calls = ["delay/0/a?status=503", `delay/700/${markup}`, "delay/60000/c"];
    await using page = await open(calls, { viewport: { width: 360, height: 740 } });
    await page.getByLabel("The first success").check();
    await start(page);
    await page.getByText("Done: 200.").waitFor();
    assertEquals(await states(page), ["failed", "ok", "cancelled"]);
    assertEquals(await page.locator("img").count(), 0);
    assert(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  });

  await t.step("a bad call shows its cause, and a stuck task is marked", async () => {
    await using page = await open(["nowhere/1"]);
    await start(page);
    await page.getByText('there is no upstream "nowhere"').waitFor();
    const json = { id: 1, name: "deaf", state: "cancelling", ageMs: 7, children: [] };
    await page.route("**/tasks", (route) => route.fulfill({ json }));
    await page.getByText("cancelled, but still running · 7 ms").waitFor();
  });

  assertEquals(errors, []);
});
