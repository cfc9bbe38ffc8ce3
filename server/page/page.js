// Text from calls and upstreams enters the page through `textContent` only.

const TREE_POLL_MS = 500;
const MAX_TREE_ROWS = 300;
const MAX_NOTE_LENGTH = 120;

const byId = (id) => document.getElementById(id);
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function shortened(text) {
  if (text.length <= MAX_NOTE_LENGTH) return text;
  return `${text.slice(0, MAX_NOTE_LENGTH).replace(/[\ud800-\udbff]$/, "")}…`;
}

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

/** One bar for each call, on an axis that grows with the time. */
class Timeline {
  #startedAt = performance.now();
  #rows;

  constructor(calls) {
    this.#rows = calls.map((call) => {
      const [item, note, bar] = [element("li"), element("span", "note"), element("div", "bar")];
      const track = element("div", "track");
      track.append(bar);
      item.append(element("code", "name", call), note, track);
      item.dataset.state = "running";
      return { item, note, bar, ms: undefined };
    });
    byId("timeline").replaceChildren(...this.#rows.map(({ item }) => item));
    this.#animate();
  }

  get #elapsed() {
    return Math.round(performance.now() - this.#startedAt);
  }

  show({ index, ok, ms, body, error }) {
    const text = ok ? shortened(JSON.stringify(body)) : error;
    this.#end(this.#rows[index], ok ? "ok" : "failed", ms, text);
  }

  endTheRest(state, text) {
    for (const row of this.#rows) {
      if (row.ms === undefined) this.#end(row, state, this.#elapsed, text);
    }
  }

  #end(row, state, ms, text) {
    row.ms = ms;
    row.item.dataset.state = state;
    row.note.textContent = `${text} · ${ms} ms`;
  }

  #animate() {
    const elapsed = this.#elapsed;
    const isRunning = this.#rows.some(({ ms }) => ms === undefined);
    const axis = Math.max(3_000, 1.1 * elapsed);
    for (const { ms, bar, note } of this.#rows) {
      bar.style.width = `${Math.min(100, 100 * (ms ?? elapsed) / axis)}%`;
      if (ms === undefined) note.textContent = `running · ${elapsed} ms`;
    }
    if (isRunning) requestAnimationFrame(() => this.#animate());
  }
}

async function* recordsOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk; !(chunk = await reader.read()).done;) {
    const lines = chunk.value.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop();
    for (const line of lines) yield JSON.parse(line, keepDigits);
  }
}

/** Resolves with the last record, which says how the whole ended. */
async function gather(plan, timeline, signal) {
  const headers = { "accept": "application/x-ndjson", "content-type": "application/json" };
  const response = await fetch("gather", {
    method: "POST",
    headers,
    body: JSON.stringify(plan),
    signal,
  });
  if (!response.ok) throw new Error((await response.json()).detail);
  let last;
  for await (const record of recordsOf(response)) {
    if (record.done) last = record;
    else timeline.show(record);
  }
  return last;
}

async function serverCounts() {
  const text = await (await fetch("metrics")).text();
  const read = (name) => Number(text.match(new RegExp(`^corral_${name} (\\d+)`, "m"))?.[1]);
  return { cancelled: read("upstream_calls_cancelled_total"), live: read("live_tasks") };
}

/** The answer's connection is gone, so the server's own metrics are the witness. */
async function reportCancellation(before) {
  let now = await serverCounts();
  for (let tries = 0; now.cancelled === before.cancelled && tries < 10; tries++) {
    await pause(50);
    now = await serverCounts();
  }
  return `Disconnected. The server has cancelled ${
    plural(now.cancelled - before.cancelled, "upstream call")
  }, ` +
    `and has ${plural(now.live, "live task")} left.`;
}

async function fanOut(plan, signal) {
  const before = await serverCounts();
  const timeline = new Timeline(plan.calls);
  try {
    const { ok, status, detail } = await gather(plan, timeline, signal);
    timeline.endTheRest("cancelled", "cancelled");
    return ok ? "Done: 200." : `Ended with ${status}. ${detail}`;
  } catch (error) {
    timeline.endTheRest(...signal.aborted ? ["cancelled", "cancelled"] : ["failed", "no result"]);
    if (!signal.aborted) throw error;
    return await reportCancellation(before);
  }
}

/** Enables one of the two buttons, and keeps the keyboard's focus off the other. */
function swapButtons(enabled, disabled) {
  const hadFocus = document.activeElement === disabled;
  enabled.disabled = false;
  if (hadFocus) enabled.focus();
  disabled.disabled = true;
}

byId("plan").addEventListener("submit", async (event) => {
  event.preventDefault();
  const { calls, policy, timeout } = Object.fromEntries(new FormData(event.target));
  const lines = calls.split("\n").map((line) => line.trim());
  const plan = { calls: lines.filter(Boolean), policy, timeout };
  const connection = new AbortController();
  byId("disconnect").onclick = () => connection.abort();
  swapButtons(byId("disconnect"), byId("start"));
  byId("status").textContent = `Running ${plural(plan.calls.length, "call")} under “${policy}”…`;
  byId("status").textContent = await fanOut(plan, connection.signal).catch(({ message }) =>
    message
  );
  swapButtons(byId("start"), byId("disconnect"));
});

function treeItems(tasks, budget) {
  return tasks.flatMap(({ name, state, ageMs, children }) => {
    // A task with no name only wraps its children.
    if (name === undefined && children.length > 0) return treeItems(children, budget);
    if (budget.rows-- <= 0) return [];
    const label = state === "cancelling" ? "cancelled, but still running" : state;
    const [item, list] = [element("li"), element("ul")];
    item.dataset.state = state;
    list.append(...treeItems(children, budget));
    item.append(
      element("code", "name", name ?? "task"),
      element("span", "note", `${label} · ${ageMs} ms`),
      list,
    );
    return [item];
  });
}

/** Whether it is worth asking again. */
async function showTree() {
  const response = await fetch("tasks");
  const tree = await response.json();
  const budget = { rows: MAX_TREE_ROWS };
  byId("tree").replaceChildren(...response.ok ? treeItems([tree], budget) : []);
  byId("tree-note").textContent = tree.detail ??
    (budget.rows < 0 ? `The first ${MAX_TREE_ROWS} tasks.` : "Every request on this server.");
  return response.status !== 404;
}

function showOutage() {
  byId("tree").replaceChildren();
  byId("tree-note").textContent = "The server does not answer.";
  return true;
}

while (document.hidden || await showTree().catch(showOutage)) await pause(TREE_POLL_MS);

/** A number that JavaScript would round stays as the upstream wrote it. */
function keepDigits(_key, value, { source } = {}) {
  const isRounded = typeof value === "number" && source !== undefined && `${value}` !== source;
  return isRounded ? JSON.rawJSON(source) : value;
}
