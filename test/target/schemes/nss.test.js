// Debian's own NSS is the judge: each verdict is held against an attempt to put it into FIPS mode.
import { appendFile, copyFile, mkdir, mkdtemp, readFile, rename, rm, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { bytesSource } from "../../../formats/source.ts";
import { spawn, step } from "../../../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { embed, verify } from "../../../src/index.ts";
import { makeCheckFile } from "../../../src/schemes/nss/check-file.ts";
import { flipped } from "../../support/commands.js";
import { verdictsIn } from "../../support/trees.js";

const INSTALLED = "/usr/lib/x86_64-linux-gnu";
const FILES = ["softokn3", "freeblpriv3", "freebl3"].flatMap((name) => [`lib${name}.so`, `lib${name}.chk`]);
const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

async function copyOfNss() {
  const folder = await mkdtemp(join(root, "nss-"));
  for (const name of [...FILES, "libnss3.so"]) await copyFile(join(INSTALLED, name), join(folder, name));
  return folder;
}

async function entersFipsMode(folder) {
  const database = `sql:${await mkdtemp(join(root, "db-"))}`;
  await step(["certutil", "-N", "-d", database, "--empty-password"]);
  const command = ["modutil", "-force", "-fips", "true", "-dbdir", database];
  return (await spawn(command, { env: { LD_LIBRARY_PATH: folder } })).status === 0;
}

/** Softoken's own verdict must be that of the run, whether it is named alone or found in its folder. */
async function expectAgreement(folder, passes) {
  const [inFolder, named] = await Promise.all([verify(folder), verify(join(folder, "libsoftokn3.so"))]);
  expect([await entersFipsMode(folder), inFolder.ok, named.ok]).toEqual([passes, passes, passes]);
}

const edit = async (path, change) => writeFile(path, change(await readFile(path)));

test("the intact libraries match, and only two of them are the module", async () => {
  const folder = await copyOfNss();
  await expectAgreement(folder, true);
  const { results, unusedSidecars } = await verify(folder);
  expect(results.map(({ identity }) => identity.kind)).toEqual(["checked-file", "module", "module"]);
  expect(results[2].identity).toMatchObject({ name: "NSS", version: expect.stringMatching(/^3\.\d+/) });
  expect(unusedSidecars).toBeUndefined();
});

test.for(["libsoftokn3", "libfreeblpriv3"])("a changed %s fails, until `embed --sidecar` has run", async (name) => {
  const folder = await copyOfNss();
  await appendFile(join(folder, `${name}.so`), "x");
  await expectAgreement(folder, false);
  expect(verdictsIn(await verify(folder)).join("\n")).toContain(`${name}.so mismatch fingerprint-mismatch`);
  const softoken = join(folder, "libsoftokn3.so");
  expect((await embed(softoken, { sidecar: true })).outcome).toBe("sealed");
  await expectAgreement(folder, true);
  expect((await embed(softoken, { sidecar: true })).outcome).toBe("unchanged");
});

test.for(["libsoftokn3", "libfreeblpriv3"])("without %s.chk it fails, until one is written", async (name) => {
  const folder = await copyOfNss();
  await rm(join(folder, `${name}.chk`));
  await expectAgreement(folder, false);
  await embed(join(folder, `${name}.so`), { sidecar: true });
  await expectAgreement(folder, true);
});

test.for([
  ["has another magic", (bytes) => flipped(bytes, 0), false],
  ["is cut short", (bytes) => bytes.subarray(0, -1), false],
  ["is empty", () => "", false],
  ["has a changed key", (bytes) => flipped(bytes, 20), false],
  ["has a changed value", (bytes) => flipped(bytes, bytes.length - 1), false],
  ["has more bytes after its last item", (bytes) => Buffer.concat([bytes, Buffer.from("more")]), true],
])("a .chk file that %s", async ([, change, passes]) => {
  const folder = await copyOfNss();
  await edit(join(folder, "libsoftokn3.chk"), change);
  await expectAgreement(folder, passes);
});

test.for(["dsa", "hmac"])("the form %s passes here only if this NSS takes it", async (form) => {
  const folder = await copyOfNss();
  const library = bytesSource(await readFile(join(folder, "libsoftokn3.so")));
  await writeFile(join(folder, "libsoftokn3.chk"), makeCheckFile(library, form));
  await expectAgreement(folder, await entersFipsMode(folder));
});

test.for(["libsoftokn3.so", "libfreeblpriv3.so"])("%s may be a link, with the .chk file beside that", async (name) => {
  const folder = await copyOfNss();
  await mkdir(join(folder, "real"));
  await rename(join(folder, name), join(folder, "real", `${name}.1`));
  await symlink(`real/${name}.1`, join(folder, name));
  expect([await entersFipsMode(folder), (await verify(folder, { strict: true })).ok]).toEqual([true, true]);
});

test("softoken with only the front for freebl fails in a whole system, and is only a warning by itself", async () => {
  const folder = join(await mkdtemp(join(root, "root-")), "lib");
  await mkdir(folder);
  for (const name of FILES.filter((each) => !each.includes("priv")))
    await copyFile(join(INSTALLED, name), join(folder, name));
  expect(verdictsIn(await verify(folder))).toEqual(["libfreebl3.so match", "libsoftokn3.so match checked-file-fails"]);
  expect(verdictsIn(await verify(join(folder, FILES[0])))).toEqual(["libsoftokn3.so match file-not-checked"]);
});
