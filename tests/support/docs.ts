import { ROOT, tempDir } from "./processes.ts";

/** All that the TypeScript blocks of a page export. */
export async function importDocs(page) {
  await using dir = await tempDir();
  const text = await Deno.readTextFile(new URL(page, ROOT));
  const exports = {};
  for (const { 1: code, index } of text.matchAll(/```ts\n(.*?)```/gs)) {
    await Deno.writeTextFile(`${dir.path}/${index}.ts`, code);
    Object.assign(exports, await import(`file://${dir.path}/${index}.ts`));
  }
  return exports;
}
