// The runtimes that docs/runtimes.md names. Deno and Bun come from their makers' packages on npm.

import { cp } from "node:fs/promises";
import { copyCheckout, newProject } from "../packaging/new_user.ts";
import { findProgram, ROOT, succeed } from "../support/processes.ts";

const PROGRAMS = new URL("programs/", import.meta.url);
const LIBRARIES = [
  ...["hono@5", "@hono/node-server@2", "pg@8", "eslint@10"],
  ...["@opentelemetry/api@1", "@opentelemetry/sdk-trace-base@2"],
];
/** It only turns a hang into a failure. */
const HANG_MS = 60_000;

const npm = (args, cwd) => succeed("npm", [...args, "--no-audit", "--no-fund"], { cwd });

/** The path of the program `name`, at that version. */
export async function install(name, version, folder) {
  const project = await newProject(`${folder}/${name}-${version}`, { "package.json": {} });
  await npm(["install", `${name}@${version}`], project);
  return name === "deno" ? `${project}/node_modules/deno/deno` : `${project}/node_modules/.bin/bun`;
}

/** `NODE_24` names it where the Node on the PATH is another. */
export async function findNode24() {
  const path = Deno.env.get("NODE_24") ?? findProgram("node");
  const version = path && await succeed(path, ["--version"]);
  return version?.startsWith("v24.") ? path : undefined;
}

/** A project that has the npm package, the libraries and the programs. */
export async function npmProject(folder) {
  const project = await newProject(`${folder}/app`, { "package.json": { type: "module" } });
  await npm(["pack", "--pack-destination", project], await copyCheckout(`${folder}/corral`));
  const { name } = [...Deno.readDirSync(project)].find(({ name }) => name.endsWith(".tgz"));
  await npm(["install", `./${name}`, ...LIBRARIES], project);
  await cp(PROGRAMS, project, { recursive: true });
  return project;
}

/** How to start a program: Deno runs the sources, as from JSR, and the others the npm package. */
export const onDeno = (path) => (program, env) => [
  path,
  ["run", "-A", "--frozen", new URL(program, PROGRAMS).pathname],
  { cwd: ROOT, env, signal: AbortSignal.timeout(HANG_MS) },
];
export const onOther = (path, cwd) => (program, env) => [path, [program], {
  cwd,
  env,
  signal: AbortSignal.timeout(HANG_MS),
}];
