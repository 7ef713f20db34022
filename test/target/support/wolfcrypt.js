// What the tests of the wolfCrypt sample share. Each holds our verdict against a run of the same file.
import { basename, dirname, join } from "node:path";
import { expect } from "vitest";
import { editedCopy } from "../../../samples/toolchain/copies.js";
import { build, run } from "../../../samples/wolfcrypt/recipes/build.js";
import { report, reportInProcess, useBuilder } from "./suite.js";

export const useWolfcrypt = () => useBuilder(build);

/** With the same extension, by which the emulator goes. */
export const copyAs = (prefix, path) => editedCopy(path, join(dirname(path), `${prefix}-${basename(path)}`), () => {});

/** `verify` gives this status and no other problem, with the digest and the version that the file prints. */
export async function expectAgreement(built, path, status, flagSets = [[]]) {
  const { fingerprint, version, passed } = await run(built, path);
  for (const flags of flagSets) {
    const { results, problems } = await report("verify", ...flags, path);
    expect({ passed, results, problems }, `${path} ${flags}`).toMatchObject({
      passed: status === "match",
      results: [{ scheme: "wolfcrypt", status, computed: fingerprint, version }],
      problems: status === "mismatch" ? ["error fingerprint-mismatch"] : [],
    });
  }
}

/** Seals a copy, which then passes. */
export async function expectSealed(built, path) {
  const sealed = await copyAs("sealed", path);
  const { status, problems } = await reportInProcess("embed", sealed);
  expect({ status, problems }, path).toEqual({ status: 0, problems: [] });
  await expectAgreement(built, sealed, "match");
  return sealed;
}
