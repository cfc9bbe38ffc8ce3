// Preloaded into the gateway, so that a test can ask for its live heap.

Deno.addSignalListener("SIGUSR2", () => {
  for (let round = 0; round < 3; round++) globalThis.gc();
  console.log(`heap ${Deno.memoryUsage().heapUsed}`);
});
