// The temporary folder in which samples are built and run.
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { stopWine } from "./wine.js";

export const openWorkFolder = () => mkdtemp(join(tmpdir(), "fips-incore-"));

export async function closeWorkFolder(root) {
  await stopWine(root);
  await rm(root, { recursive: true });
}
