// Whether a reply is JSON. `JSON.parse` would tell, but can take thirty times its size to do so.

const MAX_DEPTH = 100_000;
const SPACE = /[ \t\n\r]*/.source;
/** Punctuation, the opening of a string, or a run of whatever numbers and literals are made of. */
const TOKEN = new RegExp(String.raw`${SPACE}(?:([[\]{}:,"])|([\w.+-]+)|$)`, "y");
const SCALAR = /^(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null)$/;
// deno-lint-ignore no-control-regex
const STRING_PART = /(?:[^"\\\0-\x1f]+|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*/y;
const LONGEST_ESCAPE = 6;

type Expected = "value" | "value or ]" | "key" | "key or }" | ":" | ", or end";

/** For a short text, which is quicker to parse. */
export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Tells whether pieces together are one JSON value. It keeps none but the current one. */
export class JsonCheck {
  /** The brackets that are still to come. */
  readonly #closers: string[] = [];
  #expected: Expected = "value";
  #isInString = false;
  #rest: string | undefined = "";

  add(piece: string): void {
    if (this.#rest !== undefined) this.#rest = this.#read(this.#rest + piece);
  }

  /** The verdict, after the last piece. */
  end(): boolean {
    this.add(" ");
    const isClosed = this.#closers.length === 0 && !this.#isInString;
    return this.#rest === "" && this.#expected === ", or end" && isClosed;
  }

  /** Gives the end of `text` that the next piece may continue, or `undefined` if it is no JSON. */
  #read(text: string): string | undefined {
    for (let at = 0; at < text.length;) {
      if (this.#isInString) {
        STRING_PART.lastIndex = at;
        STRING_PART.test(text);
        at = STRING_PART.lastIndex;
        if (text[at] !== '"') return text.length - at < LONGEST_ESCAPE ? text.slice(at) : undefined;
        this.#isInString = false;
        at++;
        continue;
      }
      TOKEN.lastIndex = at;
      const [all, mark, word] = TOKEN.exec(text) ?? [];
      if (all === undefined) return undefined;
      at += all.length;
      if (word !== undefined && at === text.length) return word;
      if (word !== undefined && !SCALAR.test(word)) return undefined;
      const token = mark ?? word;
      if (token !== undefined && !this.#accept(token)) return undefined;
    }
    return "";
  }

  #accept(token: string): boolean {
    const next = this.#after(token);
    if (next === undefined) return false;
    this.#expected = next;
    this.#isInString = token === '"';
    return this.#closers.length <= MAX_DEPTH;
  }

  #after(token: string): Expected | undefined {
    const [expected, closers] = [this.#expected, this.#closers];
    const closer = closers.at(-1);
    const mayClose = expected === ", or end" || expected === "value or ]" ||
      expected === "key or }";
    if (token === closer && mayClose) return closers.pop(), ", or end";
    switch (expected) {
      case ", or end":
        return token !== "," || closer === undefined ? undefined : closer === "}" ? "key" : "value";
      case ":":
        return token === ":" ? "value" : undefined;
      case "key":
      case "key or }":
        return token === '"' ? ":" : undefined;
    }
    if (token === "[") return closers.push("]"), "value or ]";
    if (token === "{") return closers.push("}"), "key or }";
    return "]}:,".includes(token) ? undefined : ", or end";
  }
}
