// A stand-in for JSR on loopback. It takes a real `deno publish`, and has @std from its npm build.

import { createHash } from "node:crypto";
import { globSync } from "node:fs";
import { startService } from "../support/gateway.ts";
import { succeed } from "../support/processes.ts";

const { npmPackages } = JSON.parse(
  await succeed(Deno.execPath(), ["info", "--json", "server/mod.ts"]),
);
const STD = npmPackages["deno-std@1.4.0"].localPath;

const filesIn = (folder, pattern) =>
  globSync(pattern, { cwd: folder }).filter((path) => Deno.statSync(`${folder}/${path}`).isFile);

function stdPackage(name) {
  const [folder, own] = [STD, name.replaceAll("-", "_")];
  const exportOf = (
    path,
  ) => [`./${path.slice(own.length + 1, -3).replaceAll("_", "-")}`, `./${path}`];
  const exports = Object.fromEntries(filesIn(folder, `${own}/*.js`).map(exportOf));
  return { folder, version: "1.0.0", exports, files: filesIn(folder, `${own}/**`) };
}

function describe({ folder, exports, files }) {
  const entryOf = (path) => {
    const bytes = Deno.readFileSync(`${folder}/${path}`);
    const checksum = `sha256-${createHash("sha256").update(bytes).digest("hex")}`;
    return [`/${path}`, { size: bytes.length, checksum }];
  };
  return { exports, manifest: Object.fromEntries(files.map(entryOf)) };
}

/** What is published is unpacked in `folder`, and listed in `published.files`. */
export function startRegistry(folder) {
  const registry = startService(async (request) => {
    const { pathname } = new URL(request.url);
    if (request.method === "POST") {
      await Deno.writeFile(`${folder}.tgz`, await request.bytes());
      await Deno.mkdir(folder);
      await succeed("tar", ["xzf", `${folder}.tgz`, "-C", folder]);
      const { version, exports } = JSON.parse(await Deno.readTextFile(`${folder}/deno.json`));
      registry.published = { folder, version, exports, files: filesIn(folder, "**") };
      return Response.json({ id: "1", status: "success", error: null });
    }
    if (/^\/api\/scopes\/\w+\/packages\/\w+$/.test(pathname)) return Response.json({});

    const [, scope, name, first, ...path] = pathname.split("/");
    const found = scope === "@std" ? stdPackage(name) : scope === "@corral" && registry.published;
    if (!found) return new Response(null, { status: 404 });
    if (first === "meta.json") return Response.json({ versions: { [found.version]: {} } });
    if (first.endsWith("_meta.json")) return Response.json(describe(found));
    const headers = {
      "content-type": pathname.endsWith(".ts") ? "text/typescript" : "text/javascript",
    };
    return new Response(await Deno.readFile(`${found.folder}/${path.join("/")}`), { headers });
  });
  return registry;
}
