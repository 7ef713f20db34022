// Most tests call the source. The commands are that source cut into files, some of them read only on demand.
import { join } from "node:path";
import { expect, test } from "vitest";
import { MODULES } from "../../samples/modules.js";
import { call, command, root } from "../support/commands.js";

const BUILT = MODULES.map((module) => join(root, "samples", module, "built"));
const CANISTER = join(BUILT[0], "variety-thumb-fipscanister.o");

test("the built command says of every sample what the source does", async () => {
  const args = ["verify", ...BUILT, "--trust", CANISTER, "--json"];
  const { status, stdout, stderr } = command("incore", args);
  expect(JSON.parse(stdout).results.length).toBeGreaterThan(100);
  expect({ status, stdout, stderr }).toEqual(await call("incore", args));
});
