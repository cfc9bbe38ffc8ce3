import { parseMediaType } from "@std/media-types/parse-media-type";

/** A reply's body, ready to be embedded in a result. */
export interface ReplyBody {
  /** One line of JSON. */
  readonly json: string;
  readonly encoding?: "base64";
}

const JSON_TYPE = /[/+]json$/;
const TEXT_TYPE = /^$|^text\/|[/+](json|xml|yaml|javascript|x-ndjson|x-www-form-urlencoded)$/;

/** JSON where the upstream says so and it parses, text where it decodes, and otherwise base64. */
export function toReplyBody(bytes: Uint8Array, contentType: string | null): ReplyBody {
  if (bytes.length === 0) return { json: '""' };
  const [type, parameters] = attempt(() => parseMediaType(contentType ?? "")) ?? [""];
  const charset = (parameters as Record<string, string> | undefined)?.charset ?? "utf-8";
  const text = TEXT_TYPE.test(type)
    ? attempt(() => new TextDecoder(charset, { fatal: true }).decode(bytes))
    : undefined;
  if (text === undefined) return { json: `"${bytes.toBase64()}"`, encoding: "base64" };
  const isJson = JSON_TYPE.test(type) && attempt(() => JSON.parse(text)) !== undefined;
  // In valid JSON a raw line break is only ever white space.
  return { json: isJson ? text.replace(/[\r\n]/g, "") : JSON.stringify(text) };
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
