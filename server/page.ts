import html from "./page/index.html" with { type: "text" };
import script from "./page/page.js" with { type: "text" };
import css from "./page/page.css" with { type: "text" };

const HEADERS = {
  "content-security-policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
};

function file(text: string, type: string): () => Response {
  const headers = { ...HEADERS, "content-type": `${type}; charset=utf-8` };
  return () => new Response(text, { headers });
}

/** The page, by path. Its files are imports, so serving them takes no permission. */
export const PAGE_FILES: Record<string, () => Response> = {
  "/": file(html, "text/html"),
  "/page.js": file(script, "text/javascript"),
  "/page.css": file(css, "text/css"),
};
