// The jobs of the hashing server: plain functions, which know nothing of threads or signals.

import { createHash } from "node:crypto";

/** The first number whose SHA-256 starts with `bits` zero bits. Each bit doubles the time. */
export function mine(bits: number): number {
  for (let nonce = 0;; nonce++) {
    const hash = createHash("sha256").update(`${nonce}`).digest();
    if (hash.readBigUInt64BE() >> BigInt(64 - bits) === 0n) return nonce;
  }
}
