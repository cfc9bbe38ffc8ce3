import { Problem } from "./problem.ts";

/** The query of a request. Decoding would replace bytes that are not UTF-8, so they are refused. */
export function queryOf(url: string): URLSearchParams {
  const at = url.indexOf("?");
  const query = at < 0 ? "" : url.slice(at);
  for (const run of query.match(/(%[\da-f]{2})+/gi) ?? []) checkEscapes(run, "query");
  return new URLSearchParams(query);
}

export function checkEscapes(text: string, part: string): void {
  try {
    decodeURIComponent(text);
  } catch {
    throw new Problem(400, `The ${part} is not valid percent-encoded UTF-8: write % as %25`);
  }
}

export function onlyValue(query: URLSearchParams, name: string): string | undefined {
  const [value, ...others] = query.getAll(name);
  if (others.length > 0) throw new Problem(400, `Cannot use "${name}" more than once`);
  return value;
}
