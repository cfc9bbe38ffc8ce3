const MiB = 1024 * 1024;

export const MAX_CALLS = 1_000;
export const MAX_REQUEST_BYTES = 1 * MiB;
export const MAX_REPLY_BYTES = 8 * MiB;
/** For all the replies to one request. */
export const MAX_TOTAL_BYTES = 64 * MiB;

export function inMiB(bytes: number): string {
  return `${bytes / MiB} MiB`;
}
