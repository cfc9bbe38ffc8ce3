import plugin from "@corral/corral/lint";
import { assertEquals } from "@std/assert";

const IMPORTS = `
import { abandonable, Channel, race, type Scope, scope, SingleFlight, SpawnGroup, Stream,
  tryJoinAll, type Work } from "@corral/corral";
import { scope as within } from "jsr:@corral/corral@^0.1";
import * as corral from "npm:@corral/corral@0.1.0";
import { serve, streamBody } from "@corral/corral/hono";
import { transaction } from "jsr:@corral/corral@0.1/pg";
import { main } from "@corral/corral/process";
import { delay, retry } from "jsr:@std/async@1";
`;

const lint = (code) => Deno.lint.runPlugin(plugin, "case.ts", IMPORTS + code);
const inScope = (body) => `scope(async (s) => { ${body} })`;
const inLoop = (body) => inScope(`while (true) { ${body} }`);

/** Each case is reported once, by its rule alone. */
const REPORTED = {
  "no-missing-signal": [
    `within((s) => fetch("/"))`,
    `corral.race({ a: (s) => globalThis.fetch("/") })`,
    `tryJoinAll(urls.map((url) => (s) => fetch(url)))`,
    `function load(s) { return fetch("/") } main(load)`,
    `const load: Work<Response> = (s) => fetch("/")`,
    `const load = (id): Work<Response> => (s) => fetch("/")`,
    `function load(id, s: corral.Scope) { return delay(5) }`,
    `app.get("/", (c) => { const { scope } = c.var; return fetch("/") })`,
    `app.get("/", (c) => { c.get("scope").cancel(); return fetch("/") })`,
    `app.get("/", (c) => c.var.scope.spawn(() => fetch("/")))`,
    `streamBody(c, (send, s) => fetch("/"))`,
    `transaction(pool, (db) => fetch("/"))`,
    `new SingleFlight((id, s) => fetch("/"))`,
    `const group = new SpawnGroup(); group.spawn(() => fetch("/"))`,
    `const server = serve(app); server.scope.spawn(() => fetch("/"))`,
    `Stream.from(ids).take(1).map((id) => fetch("/"))`,
    inScope(`await Stream.from(ids).toArray()`),
    inScope(`await retry(() => fetch("/", s))`),
    inScope(`await scope(work, { timeout: 5 })`),
    inScope(`new Deno.Command("ls", { args })`),
    inScope(`const jobs = new Channel(); await jobs.receive()`),
  ],
  "no-outer-signal": [
    inScope(`await race([() => fetch("/", s)], s)`),
    inScope(`await scope((own) => own.use(load(s.signal)), { ...s, timeout: 5 })`),
    inScope(`s.spawn(() => s.sleep(5), { timeout: 1 })`),
    `(c) => { const { signal } = c.var.scope; race([() => get({ signal })], { signal }) }`,
  ],
  "no-promise-join": [
    inScope(`await Promise.all([fetch("/", s), other])`),
    inScope(`const all = ids.map((id) => load(id, s.signal)); await Promise.any(all)`),
    inScope(`await Promise.race([job, s.sleep(5)])`),
  ],
  "no-timer-sleep": [
    inScope(`await new Promise((resolve) => setTimeout(resolve, 5))`),
    inScope(`await new Promise((done) => { setTimeout(() => done(), ms) })`),
  ],
  "no-swallowed-cancellation": [
    inLoop(`try { return await fetch("/", s) } catch (error) { console.error(error) }`),
    inLoop(`await s.sleep(5).catch(() => {})`),
  ],
};

const SILENT = {
  "outside any scope": [
    `fetch("/"); Promise.all([delay(1)])`,
    `{ const scope = (f) => f(); scope((s) => fetch("/")) }`,
    `function load(s?: Scope) { return fetch("/") }`,
    `const a = b, b = a, c = c.map(f); scope(a); c.toArray()`,
    inScope(`addEventListener("unload", () => fetch("/"))`),
  ],
  "where the signal may be there": [
    inScope(`fetch("/", s); fetch("/", { ...s }); fetch("/", init); fetch("/", { ...init })`),
    inScope(`fetch(...args); fetch("/", { [key]: 1 }); fetch("/", { signal: null })`),
    inScope(`fetch(request); fetch(c.req.raw); const url = new Request(r); fetch(url)`),
    inScope(`const fetch = mock(); fetch("/")`),
    inScope(`await Stream.from(ids).map(load, s).take(1).toArray()`),
  ],
  "where leaving the signal out is the point": [
    inScope(`s.spawn(() => fetch("/"), { shield: true }); s.spawn(() => fetch("/"), options)`),
    inScope(`s.defer((own: Scope) => fetch("/"))`),
    inScope(`try { work() } catch { await fetch("/") } finally { await fetch("/") }`),
    inScope(`await abandonable(fetch("/"), { ...s, onDiscard: () => fetch("/") })`),
    inScope(`if (s.cancelled) await fetch("/")`),
    `const load = (s: Scope) => cached ??= fetch("/")`,
    `function load(page = fetch("/"), s: Scope) {}`,
    inScope(`new Deno.Command("ls").outputSync(); corral.select({ a, b: corral.select.idle })`),
    `app.onError((error, c) => c.var.scope.cancelled || fetch("/"))`,
    `scope(() => fetch("/"), { interrupt: () => fetch("/") })`,
  ],
  "where the work has its owner": [
    inScope(`s.spawn(() => s.sleep(5))`),
    inScope(`await race([() => spawnInto(s), ({ signal }) => fetch("/", { signal })], s)`),
    inScope(`await Promise.all([s.spawn((t) => fetch("/", t)), response.text()])`),
    inScope(`await new Promise((resolve) => setTimeout(resolve, 0))`),
  ],
  "where a loop can end": [
    inLoop(`try { await fetch("/", s) } catch { s.signal.throwIfAborted() }`),
    inLoop(`try { await fetch("/", s) } catch {} await s.sleep(5)`),
    inLoop(`try { await fetch("/", s) } catch (error) { if (++n > 3) throw error }`),
    inLoop(`try { await fetch("/", s) } catch (error) { handle(error) }`),
    inScope(`for (const id of ids) try { await fetch("/", s) } catch {}`),
  ],
};

/** Code, and what the fix makes of it. One alone is reported with no fix. */
const FIXES = [
  [`scope((s) => fetch("/é😀",))`, `scope((s) => fetch("/é😀", { signal: s.signal },))`],
  [`scope(({ signal }) => delay(1, {}))`, `scope(({ signal }) => delay(1, { signal }))`],
  [`scope(() => fetch("/", { a }))`, `scope(({ signal }) => fetch("/", { signal, a }))`],
  [`scope(({ use }) => delay(1))`, `scope(({ signal, use }) => delay(1, { signal }))`],
  [`streamBody(c, (a) => delay(1))`, `streamBody(c, (a, { signal }) => delay(1, { signal }))`],
  [`scope((s) => new SpawnGroup<1>())`, `scope((s) => new SpawnGroup<1>({ signal: s.signal }))`],
  [
    `(c) => { delay(1); const { scope } = c.var }`,
    `(c) => { delay(1, { signal: c.var.scope.signal }); const { scope } = c.var }`,
  ],
  [`scope((s) => new SpawnGroup)`],
  [inScope(`await new Promise((go) => s.signal.addEventListener("abort", go)); await fetch("/")`)],
  [inScope(`if (await order(s).then(() => false, () => true)) await fetch("/undo")`)],
  [`scope((s) => delay((1, 2)))`],
  [`scope((s) => fetch(url))`],
  [`scope((s) => ids.map((s) => delay(s)))`],
  [`scope(() => delay(1).then(() => signal))`],
  [`streamBody(c, a => delay(1))`],
  [`const load = () => delay(1); scope(load)`],
];

for (const [rule, cases] of Object.entries(REPORTED)) {
  Deno.test(`${rule} reports each form of its fault`, () => {
    for (const code of cases) {
      assertEquals(lint(code).map(({ id }) => id), [`corral/${rule}`], code);
    }
  });
}

for (const [where, cases] of Object.entries(SILENT)) {
  Deno.test(`the plugin says nothing ${where}`, () => {
    for (const code of cases) assertEquals(lint(code), [], code);
  });
}

Deno.test("a file without Corral has a scope only if it uses c.var.scope as one", () => {
  const count = (code) => Deno.lint.runPlugin(plugin, "case.ts", code).length;
  assertEquals(count(`(c) => c.var.scope === "read" && fetch("/")`), 0);
  assertEquals(count(`(c) => c.get("scope").includes("read") && fetch("/")`), 0);
  assertEquals(count(`(c) => load(c.get("scope").signal).then(() => fetch("/"))`), 1);
  assertEquals(count(`(c) => { const { signal } = c.var.scope; fetch("/") }`), 1);
});

Deno.test("a fix adds the signal and nothing else, and is left out where it is unsure", () => {
  for (const [code, expected = code] of FIXES) {
    const [{ fix: [edit] = [] }] = lint(code);
    const source = IMPORTS + code;
    const fixed = edit
      ? source.slice(0, edit.range[0]) + edit.text + source.slice(edit.range[1])
      : source;
    assertEquals(fixed.slice(IMPORTS.length), expected);
  }
});
