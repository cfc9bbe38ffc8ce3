/** A service that calls may reach. */
export interface Upstream {
  /** Every call stays under it. Its path ends in a slash. */
  readonly base: URL;
  fetch(url: URL, init: RequestInit): Response | Promise<Response>;
}

export function remoteUpstream(name: string, address: string | URL): Upstream {
  const refuse = (reason: string) =>
    new TypeError(`Cannot use the upstream ${JSON.stringify(name)}: ${reason}`);
  if (!/^\w[\w.-]*$/.test(name)) throw refuse("a name has letters, digits, _, - and . only");
  const base = URL.parse(address);
  if (base === null || !/^https?:$/.test(base.protocol)) {
    throw refuse(`${JSON.stringify(address)} is not an http:// or https:// URL`);
  }
  if (base.search !== "" || base.hash !== "") throw refuse("its URL has a query or a fragment");
  if (!base.pathname.endsWith("/")) base.pathname += "/";
  return { base, fetch: (url, init) => fetch(url, init) };
}

/** The URL of `rest`, the part of a call after the name, unless it would leave the base path. */
export function resolveUnder(base: URL, rest: string): URL | undefined {
  if (climbs(rest.split(/[?#]/, 1)[0]!)) return undefined;
  return new URL(base.href.slice(0, -1) + rest);
}

/** Servers differ in what they take for `..`: some decode first, or twice, or drop a `;suffix`. */
function climbs(path: string): boolean {
  const decoded = path.replace(
    /%(?:25)*([0-9a-f]{2})/gi,
    (_, hex: string) => String.fromCharCode(parseInt(hex, 16)),
  );
  // The URL parser drops tabs, line breaks and trailing controls.
  return /(^|[/\\])\.\.([/\\;?#]|$)/.test(decoded.replace(/[\0- ]/g, ""));
}
