import { WorkerPool } from "@corral/corral/workers";

export const urlOf = (source) => `data:text/javascript,${encodeURIComponent(source)}`;

/** One thread for the module `source`, which also exports `echo`. */
export const poolOf = (source) =>
  new WorkerPool(urlOf(`export const echo = (value) => value; ${source}`), { size: 1 });
