// The built commands on Node for Windows, under Wine.
import { afterAll, expect, test } from "vitest";
import { closeWorkFolder, openWorkFolder } from "../../samples/toolchain/work-folder.js";
import { windowsCommand } from "./support/windows-node.js";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

test("help is printed", async () => {
  const { status, stdout, stderr } = await windowsCommand(root, "incore", ["--help"]);
  expect([stderr, status, stdout]).toEqual(["", 0, expect.stringContaining("Usage: incore")]);
});
