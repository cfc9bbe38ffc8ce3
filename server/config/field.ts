import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { parseSize, SIZE } from "../limits.ts";
import { decodeJson, quote } from "../text.ts";

/** `${NAME}`, or `$${` for those two characters themselves. */
const VARIABLE = /\$\$\{|\$\{([^}]*)(\}?)/g;

interface Source {
  readonly file: string;
  readonly text: string;
}

/** An error that already says where it is. */
class PlacedError extends Error {}

/** A value in the configuration file. Its errors give its place, and never show a string. */
export class Field {
  readonly #source: Source;
  readonly #node: Node;
  readonly #path: readonly string[];

  private constructor(source: Source, node: Node, path: readonly string[]) {
    this.#source = source;
    this.#node = node;
    this.#path = path;
  }

  /** The whole of a file: JSON with comments and trailing commas, in UTF-8 or UTF-16. */
  static read(file: string): Field {
    let text;
    try {
      text = decodeJson(Deno.readFileSync(file));
    } catch (error) {
      const reason = error instanceof TypeError
        ? `it is ${error.message}`
        : (error as Error).message;
      throw new Error(`Cannot read ${file}: ${reason}`);
    }
    const errors: ParseError[] = [];
    const root = parseTree(text, errors, { allowTrailingComma: true });
    if (errors.length === 0) return new Field({ file, text }, root!, []);
    const { error, offset } = errors[0]!;
    const cause = printParseErrorCode(error).replace(/\B[A-Z]/g, " $&").toLowerCase();
    const found = offset < text.length
      ? quote(String.fromCodePoint(text.codePointAt(offset)!))
      : "the end";
    const code = text[offset]! > "~"
      ? ` (U+${text.codePointAt(offset)!.toString(16).toUpperCase().padStart(4, "0")})`
      : "";
    throw new Error(
      `${placeOf({ file, text }, offset)}: not valid JSON: ${cause}, at ${found}${code}`,
    );
  }

  error(cause: string): Error {
    const path = this.#path.map((key) => /^[\w-]+$/.test(key) ? key : quote(key)).join(".");
    const place = placeOf(this.#source, this.#node.offset);
    return new PlacedError([place, path, cause].filter(Boolean).join(": "));
  }

  /** Gives this place to an error of `action`. */
  checking<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw error instanceof PlacedError ? error : this.error((error as Error).message);
    }
  }

  entries(): Map<string, Field> {
    if (this.#node.type !== "object") throw this.error("it must be an object");
    const entries = new Map<string, Field>();
    for (const { children: [key, value] = [] } of this.#node.children!) {
      const field = new Field(this.#source, value!, [...this.#path, key!.value]);
      if (entries.has(key!.value)) throw field.error("it is given twice");
      entries.set(key!.value, field);
    }
    return entries;
  }

  /** The members of an object, which may have no others than `names`. `null` is as none. */
  members<K extends string>(...names: K[]): Partial<Record<K, Field>> {
    const entries = this.entries();
    for (const [name, field] of entries) {
      if (name !== "$schema" && !names.includes(name as K)) {
        throw field.error(`unknown name: use ${names.join(", ")}`);
      }
    }
    const given = entries.entries().filter(([, field]) => field.#node.type !== "null");
    return Object.fromEntries(given) as Record<K, Field>;
  }

  list(): Field[] {
    if (this.#node.type !== "array") throw this.error("it must be a list");
    return this.#node.children!.map((node) => new Field(this.#source, node, this.#path));
  }

  get isString(): boolean {
    return this.#node.type === "string";
  }

  /** With the variables of the environment filled in. */
  string(): string {
    if (!this.isString) throw this.error("it must be a string");
    return (this.#node.value as string).replace(VARIABLE, (_, name?: string, end?: string) => {
      if (name === undefined) return "${";
      if (!/^\w+$/.test(name) || !end) {
        throw this.error("write a variable as ${NAME}, or else ${ as $${");
      }
      const value = this.checking(() => Deno.env.get(name));
      if (!value) throw this.error(`the variable ${name} is ${value === "" ? "empty" : "not set"}`);
      return value;
    });
  }

  /** A number or a boolean may be in quotes, so that it can come from a variable. */
  #scalar(): string {
    return this.isString ? this.string() : `${this.#node.value}`;
  }

  boolean(): boolean {
    const text = this.#scalar();
    if (text !== "true" && text !== "false") throw this.error("it must be true or false");
    return text === "true";
  }

  whole(least: number, most?: number): number {
    return this.checking(() => wholeNumber(this.#scalar(), least, most));
  }

  size(): number {
    const bytes = parseSize(this.#scalar());
    if (bytes === undefined) throw this.error(`it must be ${SIZE}`);
    return bytes;
  }
}

export function wholeNumber(text: string, least: number, most?: number): number {
  const value = Number(text);
  if (/^\d+$/.test(text) && value >= least && value <= (most ?? Number.MAX_VALUE)) return value;
  const range = most === undefined ? `, ${least} or more` : ` from ${least} to ${most}`;
  throw new Error(`it must be a whole number${range}`);
}

function placeOf({ file, text }: Source, offset: number): string {
  const lines = text.slice(0, offset).split(/\r\n?|\n/);
  return `${file}:${lines.length}:${lines.at(-1)!.length + 1}`;
}
