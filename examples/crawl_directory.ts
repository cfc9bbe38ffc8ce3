// Crawls a directory, eight at a time. Tasks spawn into their own group while results stream out.
//
//   deno run --allow-read examples/crawl_directory.ts lib

import { SpawnGroup } from "@corral/corral";

await using crawl = new SpawnGroup<{ path: string; files: number }>({ limit: 8 });

function visit(path: string): void {
  crawl.spawn(async ({ signal }) => {
    let files = 0;
    for await (const entry of Deno.readDir(path)) {
      signal.throwIfAborted();
      if (entry.isDirectory) visit(`${path}/${entry.name}`);
      else files++;
    }
    return { path, files };
  }, { name: path });
}

visit(Deno.args[0] ?? ".");

let total = 0;
for await (const { path, files } of crawl.values()) {
  console.log(`${files}\t${path}`);
  total += files;
}
console.log(`${total}\tin all`);
