let worker: Worker | undefined;

/** A round trip to a bare web worker, which answers with `value` plus one. */
export function askBareWorker(value: number): Promise<number> {
  const source = "onmessage = ({ data }) => postMessage(data + 1)";
  const thread = worker ??= new Worker(`data:text/javascript,${source}`, { type: "module" });
  return new Promise((resolve) => {
    thread.onmessage = ({ data }) => resolve(data);
    thread.postMessage(value);
  });
}
