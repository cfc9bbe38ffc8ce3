import type { Scope } from "@corral/corral";
import { parseMediaType } from "@std/media-types/parse-media-type";
import { KiB } from "../limits.ts";
import { isJson, JsonCheck } from "./json_check.ts";

const JSON_TYPE = /[/+]json$/;
const TEXT_TYPE = /^$|^text\/|[/+](json|xml|yaml|javascript|x-ndjson|x-www-form-urlencoded)$/;
/** A multiple of three, so that pieces of base64 can be joined. */
const PIECE = 12 * KiB;
const UTF_8 = new TextDecoder("utf-8", { fatal: true });

type Kind = "json" | "text" | "base64";

/**
 * A reply's body: JSON where the upstream says so and it parses, text where it decodes, and
 * otherwise base64. It stays as bytes until it is sent, since escapes can make it six times larger.
 */
export class ReplyBody {
  #kind: Kind = "base64";
  readonly #bytes: Uint8Array;
  readonly #charset: string;
  /** The text of a body that is one piece. */
  #decoded: [string] | undefined;

  private constructor(bytes: Uint8Array, charset: string) {
    this.#bytes = bytes;
    this.#charset = charset;
  }

  static async of(bytes: Uint8Array, contentType: string | null, scope: Scope): Promise<ReplyBody> {
    const { kind, charset } = claimOf(contentType ?? "");
    const body = new ReplyBody(bytes, charset);
    if (kind === "base64" && bytes.length > 0) return body;
    try {
      const text = body.#text();
      const holdsJson = Array.isArray(text)
        ? kind === "json" && isJson(text[0])
        : await checkInTurns(text, kind === "json" ? new JsonCheck() : undefined, scope);
      body.#kind = holdsJson ? "json" : "text";
    } catch {
      // Unless this is a cancellation, the bytes do not decode, and the body stays base64.
      scope.signal.throwIfAborted();
    }
    return body;
  }

  get kind(): Kind {
    return this.#kind;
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
  #text(): Iterable<string> {
    const [bytes, isUtf8] = [this.#bytes, this.#charset === "utf-8"];
    const isOnePiece = bytes.length === 0 || isUtf8 && bytes.length <= PIECE;
    return isOnePiece ? this.#decoded ??= [UTF_8.decode(bytes)] : this.#decodePieces();
  }

  *#decodePieces(): Iterable<string> {
    const decoder = new TextDecoder(this.#charset, { fatal: true });
    for (const piece of this.#pieces()) yield decoder.decode(piece, { stream: true });
    yield decoder.decode();
  }
}

/** Decodes all of `text`, and lets other requests run meanwhile: 8 MiB can take half a second. */
async function checkInTurns(
  text: Iterable<string>,
  check: JsonCheck | undefined,
  scope: Scope,
): Promise<boolean> {
  for (const piece of text) {
    check?.add(piece);
    await scope.yieldNow();
  }
  return check?.end() ?? false;
}

/** What a `Content-Type` says that a body is. */
function claimOf(contentType: string): { kind: Kind; charset: string } {
  // The common case, which spares a small call a tenth of its cost.
  if (/^application\/json(; ?charset=utf-8)?$/i.test(contentType)) {
    return { kind: "json", charset: "utf-8" };
  }
  try {
    const [type, parameters] = parseMediaType(contentType);
    const { charset = "utf-8" } = (parameters ?? {}) as Record<string, string>;
    const kind = JSON_TYPE.test(type) ? "json" : TEXT_TYPE.test(type) ? "text" : "base64";
    return { kind, charset: charset.toLowerCase() };
  } catch {
    return { kind: "text", charset: "utf-8" };
  }
}
