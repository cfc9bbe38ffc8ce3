import assert from "node:assert/strict";
import * as corral from "@corral/corral";
import { EXPECTED, useTheCore } from "./core.js";

assert.equal(await useTheCore(corral), EXPECTED);
