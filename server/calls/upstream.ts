import { Semaphore } from "@corral/corral";
import { quote } from "../text.ts";

export const METHODS: readonly string[] = [
  "GET",
  "HEAD",
  "POST",
  "PUT",
  "PATCH",
  "DELETE",
  "OPTIONS",
];
/** The methods that change nothing, so that a second call does no harm. */
export const SAFE_METHODS: readonly string[] = ["GET", "HEAD", "OPTIONS"];

/** What an operator can say of an upstream, beside its address. */
export interface UpstreamRules {
  /** By lower-case name. No client can replace them. */
  readonly headers?: ReadonlyMap<string, string>;
  readonly methods?: readonly string[];
  readonly timeout?: number;
  /** How many calls may be in flight, over all requests. */
  readonly limit?: number;
}

type Send = (url: string, init: RequestInit & { method: string }) => Response | Promise<Response>;

/** A service that calls may reach. */
export class Upstream {
  readonly name: string;
  /** Every call stays under it. It has no credentials, and no slash at its end. */
  readonly base: string;
  readonly headers: ReadonlyMap<string, string>;
  readonly methods: readonly string[];
  readonly timeout: number | undefined;
  readonly slots: Semaphore | undefined;
  readonly send: Send;

  /** Its errors never show `address`, which may hold a password. */
  constructor(name: string, address: string, rules: UpstreamRules = {}, send: Send = fetchOnce) {
    const refuse = (reason: string) =>
      new Error(`Cannot use the upstream ${quote(name)}: ${reason}`);
    if (!isName(name)) throw new Error("An upstream's name has letters, digits, _, - and . only");
    const url = URL.parse(address);
    if (url === null || !/^https?:$/.test(url.protocol)) {
      throw refuse("its address is not an http:// or https:// URL");
    }
    if (/[?#]/.test(url.href)) throw refuse("its URL has a query or a fragment");
    const headers = new Map(rules.headers);
    if (url.username !== "" || url.password !== "") {
      if (headers.has("authorization")) throw refuse("it has both a password and an Authorization");
      headers.set("authorization", `Basic ${btoa(unescape(`${url.username}:${url.password}`))}`);
    }
    const { methods = METHODS, limit } = rules;
    this.name = name;
    this.base = url.origin + url.pathname.replace(/\/$/, "");
    this.headers = headers;
    this.methods = METHODS.filter((it) =>
      methods.includes(it) || it === "HEAD" && methods.includes("GET")
    );
    this.timeout = rules.timeout;
    this.slots = limit === undefined ? undefined : new Semaphore(limit);
    this.send = send;
  }
}

export type Upstreams = ReadonlyMap<string, Upstream>;

export function isName(text: string): boolean {
  return /^\w[\w.-]*$/.test(text);
}

let withoutReuse: Deno.HttpClient | undefined;

/** When a reused connection breaks, `fetch` sends the request again, even a POST. */
const fetchOnce: Send = (url, init) => {
  if (SAFE_METHODS.includes(init.method)) return fetch(url, init);
  withoutReuse ??= Deno.createHttpClient({ poolMaxIdlePerHost: 0 });
  return fetch(url, { ...init, client: withoutReuse });
};
