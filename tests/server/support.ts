import { startGatewayWith } from "../support/gateway.ts";
import { connect } from "../support/http.ts";
import { launch, ROOT, tempDir } from "../support/processes.ts";
import { until } from "../support/upstream.ts";

/** A file with `content`, which is bytes, text or else a value for JSON. */
export async function configFile(content) {
  const folder = await tempDir();
  const path = `${folder.path}/gateway.jsonc`;
  const text = typeof content === "string" ? content : JSON.stringify(content);
  await Deno.writeFile(
    path,
    content instanceof Uint8Array ? content : new TextEncoder().encode(text),
  );
  return { ...folder, path };
}

export async function startConfigured(config, options = {}, ...flags) {
  await using file = await configFile(config);
  return await startGatewayWith(options, `--config=${file.path}`, ...flags);
}

export async function metric(gateway, name) {
  const lines = (await gateway.ask("/metrics")).text.split("\n");
  return Number(lines.find((line) => line.startsWith(`corral_${name} `))?.split(" ").at(-1));
}

/** nginx with the config that the docs ship, moved to the ports of this test. */
export async function startNginx(nginx, folder, replicas) {
  const probe = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const { port } = probe.addr;
  const ports = { 8001: replicas[0].port, 8002: replicas[1].port, 8080: `127.0.0.1:${port}` };
  const site = (await Deno.readTextFile(new URL("docs/nginx.conf", ROOT)))
    .replace(/8001|8002|8080/g, (shipped) => ports[shipped]);
  const temps = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path ${folder}/${kind};`).join("");
  await Deno.writeTextFile(
    `${folder}/nginx.conf`,
    `daemon off; master_process off; pid ${folder}/pid; error_log stderr; events {}
    http { access_log off; ${temps}\n${site} }`,
  );
  probe.close();
  const process = launch(nginx, ["-e", "stderr", "-c", `${folder}/nginx.conf`]);
  await until(() => connect(port).then((client) => (client.leave(), true), () => false), "nginx");
  return Object.assign(process, { port });
}
