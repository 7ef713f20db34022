// Nothing here is timed. At this size quadratic work takes minutes, and runs into the limit that catches a hang.
import { expect, test } from "vitest";
import { verify } from "../../src/index.ts";
import { readEverything } from "../fuzz/exercise.js";
import { WORST_CASES } from "./worst-cases.js";

const SIZE = 60_000;

test.each(Object.keys(WORST_CASES))("%s", async (name) => {
  const bytes = WORST_CASES[name](SIZE);
  readEverything(bytes);
  const { summary } = await verify(bytes, { base: 0x23450000n });
  expect(summary.files).toBeGreaterThan(0);
});
