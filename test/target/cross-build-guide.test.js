// The commands of the cross-build guide print what the guide shows.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { root, scratch } from "../support/commands.js";
import { replaySession } from "../support/manual.js";

/**
 * Digests and offsets depend on the compiler's release, so each distinct one is replaced by a number. Equal values
 * stay equal: the fingerprint that the tool prints must still be the one that the running program prints.
 */
function withNumberedValues(session) {
  const values = /\b(?:[0-9a-f]{64}|[0-9a-f]{40}|0x[0-9a-f]+)\b/g;
  const distinct = [...new Set(session.match(values))];
  return session.replace(values, (value) => `<value ${distinct.indexOf(value)}>`);
}

test("the cross-build guide shows the real output of its commands", () => {
  const cwd = scratch();
  cpSync(join(root, "samples/openssl/sources"), cwd, { recursive: true });
  const { shown, actual } = replaySession("docs/cross-build.md", cwd);
  expect(withNumberedValues(actual)).toBe(withNumberedValues(shown));
  expect(actual).toMatch(/^[0-9a-f]{40}\npass$/m);
});
