import { until } from "./upstream.ts";

export const ROOT = new URL("../../", import.meta.url);

/** Runs a command to its end. */
export async function run(command, args, options = {}) {
  const env = { NO_COLOR: "1", ...options.env };
  const { code, stdout, stderr } = await new Deno.Command(command, {
    args,
    cwd: ROOT,
    ...options,
    env,
  })
    .output();
  return {
    code,
    stdout: new TextDecoder().decode(stdout),
    stderr: new TextDecoder().decode(stderr),
  };
}

/** What a command prints. It must succeed. */
export async function succeed(command, args, options) {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(" ")} failed:\n${stdout}${stderr}`);
  return stdout;
}

export const deno = (args, options) => run(Deno.execPath(), args, options);

/** Starts a command whose output gathers in `output`. Disposal ends it. */
export function launch(command, args, options = {}) {
  const env = { NO_COLOR: "1", ...options.env };
  const piped = { stdin: "null", stdout: "piped", stderr: "piped" };
  const child = new Deno.Command(command, { args, cwd: ROOT, ...piped, ...options, env }).spawn();
  const gather = async (stream) => {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) process.output += text;
  };
  let isRunning = true;
  const process = {
    pid: child.pid,
    output: "",
    exited: Promise.all([child.status, gather(child.stdout), gather(child.stderr)])
      .then(([{ code }]) => (isRunning = false, code)),
    kill: (signal) => child.kill(signal),
    async printed(pattern) {
      await until(() => pattern.test(process.output) || !isRunning, `output like ${pattern}`);
      const match = process.output.match(pattern);
      if (match === null) throw new Error(`Exited without printing ${pattern}:\n${process.output}`);
      return match;
    },
    async [Symbol.asyncDispose]() {
      try {
        if (isRunning) child.kill("SIGTERM");
      } catch { /* It has just exited. */ }
      await process.exited;
    },
  };
  return process;
}

/** The path of a program on the PATH, if it is there. */
export function findProgram(name) {
  const folders = [...Deno.env.get("PATH").split(":"), "/usr/sbin"];
  return folders.map((folder) => `${folder}/${name}`).find((path) => {
    try {
      return Deno.statSync(path).isFile;
    } catch {
      return false;
    }
  });
}

/** A test that needs a program. Without it the test is skipped, or in CI fails. */
export function testWith(program, name, body) {
  const path = findProgram(program);
  const missing = `${program} is not installed`;
  Deno.test({
    name: path === undefined ? `${name} (${missing})` : name,
    ignore: path === undefined && !Deno.env.has("CI"),
    fn: (t) => path === undefined ? Promise.reject(new Error(missing)) : body(path, t),
  });
}

export async function tempDir() {
  const path = await Deno.makeTempDir({ prefix: "corral-" });
  return { path, [Symbol.asyncDispose]: () => Deno.remove(path, { recursive: true }) };
}
