import { MAX_JSON_DEPTH } from "../limits.ts";
import { Problem } from "../problem.ts";
import { decodeJson, quote } from "../text.ts";

/** The JSON of a request to `/gather`. */
export interface RequestJson {
  readonly value: unknown;
  /** By call, the text of its `body`. Parsing would change its digits and the order of its keys. */
  readonly bodies: ReadonlyMap<number, string>;
}

const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/.source;
const STRUCTURE = new RegExp(`${STRING}|[[\\]{}:,]`, "g");
const SPACE = new RegExp(`(${STRING})|\\s+`, "g");
/** The depth of a call's fields: in the request, in its `calls`, in one of them. */
const CALL_DEPTH = 3;

export function parseBody(bytes: Uint8Array): RequestJson {
  let text, value;
  try {
    text = decodeJson(bytes);
  } catch (error) {
    throw new Problem(400, `The body is ${(error as Error).message}: send it as UTF-8`);
  }
  if (text.trim() === "") throw new Problem(400, 'The body is empty: send { "calls": [...] }');
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw unreadable((error as Error).message);
  }
  return { value, bodies: bodiesIn(text) };
}

function unreadable(reason: string): Problem {
  return new Problem(400, `Cannot read the body as JSON: ${reason}`);
}

/** An object or a list that is open, and the member that is being read. */
interface Level {
  readonly keys: Set<string>;
  key?: string;
  index: number;
  startsAt: number;
}

/** Walks valid JSON. It also refuses a key that is given twice, of which parsing keeps the last. */
function bodiesIn(text: string): Map<number, string> {
  const bodies = new Map<number, string>();
  const levels: Level[] = [];
  let [depth, lastString] = [0, ""];
  for (const { 0: token, index } of text.matchAll(STRUCTURE)) {
    const isInBody = levels.length === CALL_DEPTH && levels.at(-1)!.key === "body";
    // What is inside a body is the upstream's to judge, and gets no level.
    const level = depth === levels.length ? levels.at(-1) : undefined;
    if (token === "[" || token === "{") {
      if (++depth > MAX_JSON_DEPTH) throw unreadable("it is nested too deeply");
      if (!isInBody) levels.push({ keys: new Set(), index: 0, startsAt: 0 });
    } else if (token[0] === '"') {
      lastString = token;
    } else if (token === ":") {
      if (level !== undefined) enterKey(level, JSON.parse(lastString), index + 1);
    } else {
      if (level !== undefined && isInBody) {
        bodies.set(levels[1]!.index, text.slice(level.startsAt, index).replace(SPACE, "$1"));
      }
      if (token !== ",") levels.length = Math.min(levels.length, --depth);
      else if (level !== undefined) level.index++;
    }
  }
  return bodies;
}

function enterKey(level: Level, key: string, startsAt: number): void {
  if (level.keys.has(key)) throw unreadable(`${quote(key)} is given twice`);
  level.keys.add(key);
  [level.key, level.startsAt] = [key, startsAt];
}
