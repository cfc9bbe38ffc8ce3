import assert from "node:assert/strict";
import { sweepCancellation } from "@corral/corral/testing";

const leaky = () => {
  let isHeld = false;
  return {
    async work(s) {
      await s.sleep(1);
      isHeld = true;
      await s.sleep(1);
      isHeld = false;
    },
    check: () => assert(!isHeld),
  };
};
await sweepCancellation(() => ({ ...leaky(), check() {} }));
await assert.rejects(sweepCancellation(leaky), /Cancelled at point/);
