// Two facts about a `Response` that only Deno's internal record of it holds. Where that record is
// not found, every body counts as a stream, which is correct and slower. Tests pin both facts.

interface InnerResponse {
  body: { source?: unknown } | null;
  bodyDecoded?: boolean;
}

let innerKey: symbol | null | undefined;

function innerOf(response: Response): InnerResponse | undefined {
  if (innerKey === undefined) {
    const keys = Object.getOwnPropertySymbols(new Response());
    innerKey = keys.find(({ description }) => description === "response") ?? null;
  }
  return innerKey === null ? undefined : Reflect.get(response, innerKey);
}

/**
 * Whether the body is absent or already whole. Asking `response.body` would turn it into a stream,
 * and so lose its `Content-Length` and Deno's fast path.
 */
export function isBuffered(response: Response): boolean {
  const body = innerOf(response)?.body;
  if (body === undefined) return response.body === null;
  return body === null || (body.source ?? null) !== null;
}

/** The headers for a copy of `response`. Those of a body that `fetch` has decoded are stale. */
export function wireHeaders(response: Response): Headers {
  const headers = new Headers(response.headers);
  if (innerOf(response)?.bodyDecoded) {
    for (const name of ["content-encoding", "content-length", "transfer-encoding"]) {
      headers.delete(name);
    }
  }
  return headers;
}
