const HEADERS = {
  "content-security-policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
};

/** JSR takes no text imports. `fetch` reads the file wherever the package is, local or remote. */
function file(name: string, type: string): () => Promise<Response> {
  const headers = { ...HEADERS, "content-type": `${type}; charset=utf-8` };
  let text: string | undefined;
  return async () => new Response(text ??= await load(name), { headers });
}

async function load(name: string): Promise<string> {
  const response = await fetch(new URL(`./page/${name}`, import.meta.url));
  const text = await response.text();
  if (!response.ok) throw new Error(`Cannot load ${response.url}: status ${response.status}`);
  return text;
}

/** The page, by path. Each file is read when it is first asked for. */
export const PAGE_FILES: Record<string, () => Promise<Response>> = {
  "/": file("index.html", "text/html"),
  "/page.js": file("page.js", "text/javascript"),
  "/page.css": file("page.css", "text/css"),
};
