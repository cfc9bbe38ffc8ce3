/**
 * Thrown on sending to a closed channel, and on receiving from one that is closed and drained.
 *
 * @example
 * ```ts
 * import { Channel, ChannelClosedError } from "@corral/corral";
 * import { assertRejects } from "@std/assert";
 *
 * const channel = new Channel<number>();
 * channel.close();
 * await assertRejects(() => channel.send(1), ChannelClosedError);
 * ```
 */
export class ChannelClosedError extends Error {
  /** Always `"ChannelClosedError"`. */
  override readonly name = "ChannelClosedError";
}
