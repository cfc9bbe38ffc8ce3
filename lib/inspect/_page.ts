// The inspector's page. It is text in a module, so that mounting it needs no file or permission.
// Names and causes enter the page through `textContent` only.

export const STYLE: string = `
:root {
  color-scheme: light dark;
  --muted: light-dark(#59616b, #a3abb5);
  --line: light-dark(#d5d9de, #3b424b);
  --alarm: light-dark(#b72a22, #f58a82);
  font: 15px/1.45 system-ui, sans-serif;
}
body { max-width: 76rem; margin: 0 auto; padding: 0.5rem 1.25rem 2rem; }
header { display: flex; flex-wrap: wrap; gap: 0.5rem 1rem; align-items: center; }
h1 { margin: 0.5rem auto 0.5rem 0; font-size: 1.4rem; }
h2 { margin: 1.25rem 0 0.25rem; font-size: 1.05rem; }
p { margin: 0.25rem 0; color: var(--muted); }
input, button { font: inherit; }
table { width: 100%; border-collapse: collapse; }
th { font-size: 0.8rem; color: var(--muted); }
th, td { padding: 0.2rem 0.5rem; border-bottom: 1px solid var(--line); text-align: left; }
td { vertical-align: top; }
tr > :first-child { width: 50%; }
tr > :nth-child(n + 3) { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
code, small, td:nth-child(2) { overflow-wrap: anywhere; unicode-bidi: isolate; }
small { display: block; color: var(--muted); }
.cancelling code { color: var(--alarm); }
`;

export const SCRIPT: string = String.raw`
const POLL_MS = 1000, ROWS = 200, MAX_INDENT = 20, MAX_TEXT = 300;
const byId = (id) => document.getElementById(id);
const limits = { cancelling: ROWS / 10, tasks: ROWS };
let snapshot = { cancelling: [], tasks: [] };

function element(tag, ...children) {
  const made = document.createElement(tag);
  const cut = (it) => it?.length > MAX_TEXT ? it.slice(0, MAX_TEXT) + "…" : it;
  made.append(...children.filter(Boolean).map(cut));
  return made;
}

function duration(ms) {
  if (ms === undefined) return "";
  if (ms < 1000) return ms + " ms";
  return ms < 120000 ? (ms / 1000).toFixed(1) + " s" : Math.floor(ms / 60000) + " min";
}

function row(task, names, ...cells) {
  const origin = task.origin && element("small", task.origin);
  const first = element("td", element("code", names.join(" › ")), origin);
  first.style.paddingLeft = 0.5 + Math.min(task.depth ?? 0, MAX_INDENT) + "rem";
  const made = element("tr", first, ...cells.map((cell) => element("td", ...[cell].flat())));
  made.className = task.state;
  return made;
}

const nameOf = ({ id, name }) => name ?? "task " + id;

const ROW_OF = {
  cancelling: (task) =>
    row(task, [...task.path, nameOf(task)],
      [task.cause, element("small", "waits for " + task.waitsFor)],
      duration(task.ageMs), duration(task.cancelledMs)),
  tasks: (task) =>
    row(task, [nameOf(task)], task.state, duration(task.ageMs), duration(task.timeLeftMs)),
};

/** The tasks that match the filter, with all that is above and below them. */
function filtered() {
  const text = byId("filter").value.toLowerCase();
  const tasks = new Map(snapshot.tasks.map((task) => [task.id, task]));
  const [matched, shown] = [new Set(), new Set()];
  for (const task of tasks.values()) {
    task.depth = (tasks.get(task.parentId)?.depth ?? -1) + 1;
    const words = (nameOf(task) + "\n" + (task.origin ?? "")).toLowerCase();
    if (!words.includes(text) && !matched.has(task.parentId)) continue;
    matched.add(task.id);
    for (let it = task; it && !shown.has(it.id); it = tasks.get(it.parentId)) shown.add(it.id);
  }
  return (task) => shown.has(task.id);
}

function render() {
  const isShown = filtered();
  for (const part of ["cancelling", "tasks"]) {
    const [all, section] = [snapshot[part].filter(isShown), byId(part)];
    const rows = all.slice(0, limits[part]).map(ROW_OF[part]);
    section.querySelector("tbody").replaceChildren(...rows);
    section.querySelector("table").hidden = all.length === 0;
    section.querySelector("h2 span").textContent = all.length.toLocaleString("en");
    section.querySelector("button").hidden = rows.length === all.length;
  }
}

async function refresh() {
  const response = await fetch(location.href, { headers: { accept: "application/json" } });
  if (!response.ok) throw new Error("status " + response.status);
  snapshot = await response.json();
  render();
}

byId("filter").oninput = render;
for (const part in limits) {
  byId(part).querySelector("button").onclick = () => (limits[part] += ROWS, render());
}
for (;; await new Promise((resolve) => setTimeout(resolve, POLL_MS))) {
  if (document.hidden || byId("pause").checked) continue;
  byId("status").textContent = await refresh()
    .then(() => "", (error) => "The server does not answer (" + error.message + "). This is old.");
}
`;

function section(id: string, title: string, columns: string[]): string {
  const head = columns.map((column) => `<th>${column}</th>`).join("");
  return `<section id="${id}"><h2>${title}: <span>…</span></h2>
<table hidden><thead><tr>${head}</tr></thead><tbody></tbody></table>
<p><button hidden>Show more</button></p></section>`;
}

/** The query parameter that asks for the style or the script, which many apps forbid inline. */
export const ASSET = "corral-asset";

/** The page at an address with this `query`. It asks that address for JSON once a second. */
export function page(query: URLSearchParams): string {
  const linkTo = (asset: string) =>
    `?${new URLSearchParams([...query, [ASSET, asset]])}`.replaceAll("&", "&amp;");
  return `<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Corral tasks</title>
<link rel="icon" href="${linkTo("style")}">
<link rel="stylesheet" href="${linkTo("style")}">
<header><h1>Corral tasks</h1>
<label>Filter <input id="filter" type="search" placeholder="name or file"></label>
<label><input id="pause" type="checkbox"> Pause</label></header>
<p id="status" role="status"></p>
<main>
${section("cancelling", "Cancelled and still running", ["Task", "Cause", "Age", "Cancelled for"])}
${section("tasks", "All live tasks", ["Task", "State", "Age", "Time left"])}
</main>
<script type="module" src="${linkTo("script")}"></script>
</html>`;
}
