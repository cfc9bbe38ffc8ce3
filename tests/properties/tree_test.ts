import { withVirtualTime } from "@corral/corral/testing";
import { assertEquals } from "@std/assert";
import { Interpreter } from "./interpreter.ts";
import { programs } from "./programs.ts";
import { property } from "./support.ts";

property(
  "random task trees keep the guarantees, their limits and their cleanups",
  programs,
  async (program) => {
    const violations = await withVirtualTime(() => new Interpreter().run(program), { ioWait: 0 });
    assertEquals(violations, []);
  },
);
