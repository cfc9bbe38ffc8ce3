import type { Share } from "../budget.ts";
import { KiB, type Limits, sizeText } from "../limits.ts";
import { Failure } from "./failure.ts";
import { readBytes, SMALL } from "./read_bytes.ts";

/** Reads the replies to one request, within their limits and its share of the memory. */
export class ReplyReader {
  readonly #share: Share;
  readonly #limits: Limits;
  #bytesLeft: number;

  constructor(share: Share, limits: Limits) {
    this.#share = share;
    this.#limits = limits;
    this.#bytesLeft = limits.replies;
  }

  /** A failure closes the reply's connection. */
  async read(response: Response, method: string, signal: AbortSignal): Promise<Uint8Array> {
    const [share, { reply: limit, replies }] = [this.#share, this.#limits];
    const length = method === "HEAD" ? 0 : declaredLength(response);
    const bufferCost = length === undefined ? growingBufferCost : knownBufferCost;
    let size = 0;
    const giveBack = () => {
      this.#bytesLeft += size;
      share.give(size + bufferCost(size));
      size = 0;
    };
    const charge = (bytes: number) => {
      const isTooLarge = size + bytes > limit;
      if (isTooLarge || bytes > this.#bytesLeft) {
        // At once, so that the replies which end in this same turn still fit.
        giveBack();
        const what = isTooLarge ? "The reply is" : "The replies together are";
        const most = sizeText(isTooLarge ? limit : replies);
        throw new Failure("too_large", `${what} larger than the limit of ${most}`);
      }
      const cost = bytes + bufferCost(size + bytes) - bufferCost(size);
      size += bytes;
      this.#bytesLeft -= bytes;
      return share.take(cost, { signal, isMidRead: length === undefined });
    };
    try {
      // A known length is paid first, since Deno's buffers stay small while nothing is read.
      if (length !== undefined) await charge(length);
      const meter = { share, limit, onSpent: free, ...length === undefined && { charge } };
      // `bytes()` is quicker, but heeds only the signal of the `fetch`.
      const isSmall = response.ok && length !== undefined && length <= SMALL;
      const bytes = await (isSmall ? response.bytes() : readBytes(response.body, meter, signal));
      share.give(bufferCost(size));
      return bytes;
    } catch (error) {
      giveBack();
      if (!response.bodyUsed) await response.body?.cancel().catch(() => {});
      throw error;
    }
  }
}

function declaredLength({ headers, status }: Response): number | undefined {
  if (status === 204 || status === 304) return 0;
  const isPlain = !headers.has("content-encoding") && !headers.has("transfer-encoding");
  const length = Number(headers.get("content-length") ?? NaN);
  return isPlain && length >= 0 ? length : undefined;
}

/** What Deno buffers while it reads a reply of this length. */
function knownBufferCost(length: number): number {
  return length <= SMALL ? 0 : Math.min(length, 512 * KiB);
}

/** What Deno buffers once `size` bytes of an unknown length are read. It doubles to a limit. */
function growingBufferCost(size: number): number {
  return size <= SMALL ? 0 : Math.min(3 * size, 768 * KiB);
}

/** The garbage collector would let tens of megabytes of chunks pile up. */
function free(chunk: Uint8Array): void {
  (chunk.buffer as ArrayBuffer).transfer(0);
}
