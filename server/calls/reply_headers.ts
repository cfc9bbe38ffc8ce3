import { KiB } from "../limits.ts";
import type { Call } from "./call.ts";
import type { Upstreams } from "./upstream.ts";

const CARRIED = ["location", "retry-after", "link", "etag"];
const MAX_LENGTH = 8 * KiB;

/** The headers of a reply that a client may need, if it has any. */
export function carriedHeaders(
  headers: Headers,
  call: Call,
  upstreams: Upstreams,
): Record<string, string> | undefined {
  let carried: Record<string, string> | undefined;
  const hide = (target: string) => asCall(target, call, upstreams);
  for (const name of CARRIED) {
    const value = headers.get(name);
    if (value === null || value.length > MAX_LENGTH) continue;
    (carried ??= {})[name] = name === "location"
      ? hide(value)
      : name === "link"
      ? value.replace(/(?<=<|anchor=")[^<>"]*/g, hide)
      : value;
  }
  return carried;
}

/** A target under an upstream becomes the call that reaches it. One beside it loses its host. */
function asCall(target: string, call: Call, upstreams: Upstreams): string {
  const url = URL.parse(target, call.url);
  if (url === null) return "";
  const path = url.pathname + url.search + url.hash;
  const candidates = [call.upstream, ...upstreams.values()];
  for (const { name, base } of candidates) {
    const rest = (url.origin + path).slice(base.length);
    if (url.origin + path === base + rest && /^([/?#]|$)/.test(rest)) return name + rest;
  }
  return candidates.some(({ base }) => new URL(base).hostname === url.hostname) ? path : target;
}
