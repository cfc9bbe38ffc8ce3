import { parseMediaType } from "@std/media-types/parse-media-type";
import { KiB } from "../limits.ts";
import { isJson } from "./json_check.ts";

const JSON_TYPE = /[/+]json$/;
const TEXT_TYPE = /^$|^text\/|[/+](json|xml|yaml|javascript|x-ndjson|x-www-form-urlencoded)$/;
/** A multiple of three, so that pieces of base64 can be joined. */
const PIECE = 12 * KiB;
const UTF_8 = new TextDecoder("utf-8", { fatal: true });

/**
 * A reply's body: JSON where the upstream says so and it parses, text where it decodes, and
 * otherwise base64. It stays as bytes until it is sent, since escapes can make it six times larger.
 */
export class ReplyBody {
  readonly kind: "json" | "text" | "base64";
  readonly #bytes: Uint8Array;
  readonly #charset: string;

  constructor(bytes: Uint8Array, contentType: string | null) {
    const [type, charset] = mediaTypeOf(contentType ?? "");
    this.#bytes = bytes;
    this.#charset = charset;
    this.kind = bytes.length === 0 ? "text" : TEXT_TYPE.test(type) ? this.#kindOf(type) : "base64";
  }

  #kindOf(type: string): ReplyBody["kind"] {
    try {
      if (JSON_TYPE.test(type) && isJson(this.#text())) return "json";
      for (const _ of this.#text());
      return "text";
    } catch {
      return "base64";
    }
  }

  /** The body as one line of JSON, in pieces. */
  *json(): Iterable<string> {
    if (this.kind === "json") {
      // In valid JSON a raw line break is only ever white space.
      for (const text of this.#text()) yield text.replace(/[\r\n]/g, "");
      return;
    }
    yield '"';
    if (this.kind === "base64") { for (const piece of this.#pieces()) yield piece.toBase64(); }
    else for (const text of this.#text()) yield JSON.stringify(text).slice(1, -1);
    yield '"';
  }

  *#pieces(): Iterable<Uint8Array> {
    for (let at = 0; at < this.#bytes.length; at += PIECE) {
      yield this.#bytes.subarray(at, at + PIECE);
    }
  }

  /** Throws if the bytes are not of the charset. */
  *#text(): Iterable<string> {
    if (this.#bytes.length === 0) return;
    if (this.#bytes.length <= PIECE && this.#charset === "utf-8") {
      return yield UTF_8.decode(this.#bytes);
    }
    const decoder = new TextDecoder(this.#charset, { fatal: true });
    for (const piece of this.#pieces()) yield decoder.decode(piece, { stream: true });
    yield decoder.decode();
  }
}

function mediaTypeOf(contentType: string): [type: string, charset: string] {
  try {
    const [type, parameters] = parseMediaType(contentType);
    return [
      type,
      (parameters as Record<string, string> | undefined)?.charset?.toLowerCase() ?? "utf-8",
    ];
  } catch {
    return ["", "utf-8"];
  }
}
