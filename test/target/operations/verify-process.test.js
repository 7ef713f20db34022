// Reads these modules in the memory of programs that the tests start themselves.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { build, inject, observe } from "../../../samples/boringssl/recipes/build.js";
import { editedCopy, strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { codesOf, incoreJson } from "../../support/commands.js";
import { recordOf } from "../../support/go.js";
import { skipUnlessReadable } from "../../support/host.js";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

/** The program must print something, and then wait for its input. */
async function verifyRunning([program, ...args], context, env = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env } });
  onTestFinished(() => child.stdin.end());
  await once(child.stdout, "data");
  skipUnlessReadable(context, child.pid);
  return incoreJson("verify", "--pid", String(child.pid));
}

test.for([
  { rule: "static", output: "pie" },
  { rule: "shared", output: "shared" },
])("a stripped $rule BoringSSL module", async (recipe, context) => {
  const built = await build({ cpu: "x86_64", ...recipe }, root);
  const path = await strippedCopy(built, built.file);
  const { fingerprint, tampered } = await observe(built, path);
  const sealed = await editedCopy(path, `${path}.running`, (bytes) => inject(bytes, fingerprint));
  const running = (file) => verifyRunning([...built.command(file), "wait"], context);
  expect(await running(sealed)).toMatchObject({ exit: 0, results: [{ status: "match", computed: fingerprint }] });
  expect(await running(await tamperedCopy(sealed, tampered.text.offset))).toMatchObject({
    exit: 1,
    results: [{ status: "mismatch", computed: tampered.text.fingerprint }],
  });
});

test("a Go program, whose writable ranges are taken from the file", async (context) => {
  const esbuild = createRequire(import.meta.url).resolve("@esbuild/linux-x64/bin/esbuild");
  const { version } = await import("esbuild");
  const { exit, results } = await verifyRunning([esbuild, `--service=${version}`], context, { GODEBUG: "fips140=on" });
  expect(results).toMatchObject([{ scheme: "go", status: "match", computed: recordOf(await readFile(esbuild)).sum }]);
  expect([exit, codesOf(results[0])]).toEqual([0, ["check-may-be-off", "live-data"]]);
});
