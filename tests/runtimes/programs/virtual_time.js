import assert from "node:assert/strict";
import { withVirtualTime } from "@corral/corral/testing";

assert.equal(await withVirtualTime((s) => s.sleep(1e7).then(() => performance.now())), 1e7);
