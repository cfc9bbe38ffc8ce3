import { assertEquals } from "@std/assert";
import { deno } from "./support/processes.ts";

Deno.test("the types accept right programs, and refuse wrong ones", async () => {
  const { code, stderr } = await deno(["check", "-q", "tests/support/typed_programs.ts"]);
  assertEquals(code, 0, stderr);
});
