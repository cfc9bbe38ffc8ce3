// Preloaded where the root's own tests run on the oldest Deno.

import { nextTurn } from "../../lib/base/_turns.ts";

/** These need a later Deno's node:http and promise hooks. */
const SKIPPED = [
  "leaving a node:http response closes its connection, and throws nothing",
  "cancelled anywhere, shared loads, tokens and permits leave nothing behind",
];

const { test } = Deno;

// Its sanitizer takes a turn of the event loop that is still to come for a leaked timer.
Deno.test = (name, fn) =>
  test(name, { ignore: SKIPPED.includes(name) }, async (t) => {
    await fn(t);
    await nextTurn();
  });
