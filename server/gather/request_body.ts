import { inMiB, MAX_REQUEST_BYTES } from "../limits.ts";
import { Problem, quote } from "../problem.ts";
import { parseExactly } from "./json.ts";
import { readBytes } from "./read_bytes.ts";

/** The JSON of a request, whatever its `Content-Type`: `curl -d` calls it a form. */
export async function readJson(request: Request, signal: AbortSignal): Promise<unknown> {
  const encoding = request.headers.get("content-encoding") ?? "identity";
  if (encoding !== "identity") {
    throw new Problem(415, `Cannot read a body with the Content-Encoding ${quote(encoding)}`);
  }
  checkSize(Number(request.headers.get("content-length")));
  const text = decode(await readBytes(request, signal, checkSize));
  if (text.trim() === "") throw new Problem(400, 'The body is empty: send { "calls": [...] }');
  try {
    return parseExactly(text);
  } catch (error) {
    const reason = error instanceof SyntaxError ? error.message : "it is nested too deeply";
    throw new Problem(400, `Cannot read the body as JSON: ${reason}`);
  }
}

function checkSize(size: number): void {
  if (size <= MAX_REQUEST_BYTES) return;
  throw new Problem(413, `The body is larger than the limit of ${inMiB(MAX_REQUEST_BYTES)}`);
}

/** Windows tools write UTF-16. JSON starts with ASCII, so the first two bytes tell it. */
function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const isBigEndian = first === 0xfe || first === 0;
  const encoding = isBigEndian ? "utf-16be" : first === 0xff || second === 0 ? "utf-16le" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Problem(400, `The body is not valid ${encoding.toUpperCase()}: send it as UTF-8`);
  }
}
