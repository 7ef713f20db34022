// A random root file system gives the same verdicts however it is stored. It is made as random layers of a container
// image, and umoci, which flattens those, is the judge of what they mean. TREE_SEED and TREE_COUNT make another run.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { verify } from "../../../src/index.ts";
import { save, scratch } from "../../support/commands.js";
import { asTar, changed, FOLDER, hardlink, hmacOf, standIn, symlink } from "../../support/trees.js";

const seed = Number(process.env.TREE_SEED ?? 1);
const numRuns = Number(process.env.TREE_COUNT ?? 25);

const LIBRARIES = { "libcrypto.so.1.1": "crypto", "libssl.so.1.1": "ssl", "libgcrypt.so.20": "gcrypt" };
const FOLDERS = ["usr/lib64", "opt/lib"];

/** Each is a few entries of a layer. `id` is the step's own number, so that no two binaries are equal. */
const STEPS = {
  install: ({ folder, soname, bytes }) => ({
    [`${folder}/${soname}.0`]: bytes,
    [`${folder}/${soname}`]: symlink(`${soname}.0`),
    [`${folder}/.${soname}.0.hmac`]: hmacOf(bytes),
    [`${folder}/.${soname}.hmac`]: symlink(`/${folder}/.${soname}.0.hmac`),
  }),
  installAsObjects: ({ folder, soname, bytes, id }) => ({
    [`objects/${id}`]: bytes,
    [`objects/${id}-value`]: hmacOf(bytes),
    [`${folder}/${soname}`]: hardlink(`objects/${id}`),
    [`${folder}/.${soname}.hmac`]: hardlink(`objects/${id}-value`),
  }),
  replaceLibrary: ({ folder, soname, bytes }) => ({ [`${folder}/${soname}.0`]: changed(bytes) }),
  replaceSidecar: ({ folder, soname }) => ({ [`${folder}/.${soname}.hmac`]: hmacOf("stale") }),
  writeThroughLink: ({ soname }) => ({ [`lib64/.${soname}.0.hmac`]: hmacOf("stale") }),
  loop: ({ folder, soname }) => ({ [`${folder}/.${soname}.hmac`]: symlink(`.${soname}.hmac`) }),
  deleteSidecar: ({ folder, soname }) => ({ [`${folder}/.wh..${soname}.0.hmac`]: "" }),
  deleteLink: ({ folder, soname }) => ({ [`${folder}/.wh.${soname}`]: "" }),
  deleteFolder: () => ({ "opt/.wh.lib": "" }),
  makeOpaque: ({ folder }) => ({ [folder]: FOLDER, [`${folder}/.wh..wh..opq`]: "" }),
};
const [INSTALLS, KINDS] = [["install", "installAsObjects"], Object.keys(STEPS)];

const stepOf = (kinds) =>
  fc.record({
    kind: fc.constantFrom(...kinds),
    folder: fc.constantFrom(FOLDERS[0], ...FOLDERS),
    soname: fc.constantFrom(...Object.keys(LIBRARIES)),
  });
const layers = fc.tuple(
  fc.array(stepOf(INSTALLS), { minLength: 3, maxLength: 6 }),
  fc.array(fc.array(stepOf([...INSTALLS, ...KINDS]), { minLength: 1, maxLength: 3 }), { minLength: 1, maxLength: 4 }),
);

function layerTree(steps, level) {
  const entries = steps.flatMap((step, index) => {
    const id = `${level}-${index}`;
    const bytes = Buffer.concat([standIn(LIBRARIES[step.soname]), Buffer.from(id)]);
    return Object.entries(STEPS[step.kind]({ ...step, id, bytes }));
  });
  // A path comes once in a layer, at the place of its last step, and whiteouts come first, as the specification
  // advises.
  const unique = entries.filter(([path], index) => entries.findLastIndex(([other]) => other === path) === index);
  const rank = ([path, node]) => (node === FOLDER ? 0 : 2 - Number(path.includes(".wh.")));
  const base = level === 0 ? { "usr/lib64": FOLDER, lib64: symlink("usr/lib64") } : {};
  return { ...base, ...Object.fromEntries(unique.sort((a, b) => rank(a) - rank(b))) };
}

/** By contents, since an archive gives a file with hard links once, and a folder under each of its names. */
async function verdictsOf(path) {
  const { results, problems } = await verify(path);
  expect(problems).toEqual([]);
  const visible = results.filter(({ findings }) => !findings.some(({ code }) => code === "hidden-by-layer"));
  const lines = visible.map(
    ({ sha256, status, findings }) => `${sha256.slice(0, 8)} ${status} ${findings.map(({ code }) => code)}`,
  );
  return [...new Set(lines)].sort();
}

test("a random tree gives the same verdicts as a folder, a tar, a cpio, a SquashFS and an image", async () => {
  const seen = new Set();
  const property = fc.asyncProperty(layers, async ([first, upper]) => {
    const cwd = scratch();
    for (const [level, steps] of [first, ...upper].entries())
      save(await asTar(layerTree(steps, level)), `${level}.layer`, cwd);
    const script = `umoci init --layout image; umoci new --image image:a
      for layer in *.layer; do umoci raw add-layer --image image:a $layer; done
      umoci gc --layout image; umoci raw unpack --rootless --image image:a root
      tar -C root -czf root.tar.gz .; tar -C image -cf image.tar .
      (cd root; find . | cpio -o -H newc --quiet) >root.cpio
      mksquashfs root root.squashfs -quiet -no-progress -no-xattrs -processors 1`;
    execFileSync("bash", ["-eo", "pipefail", "-c", script], { cwd, stdio: "pipe" });
    const expected = await verdictsOf(join(cwd, "root"));
    for (const form of ["root.tar.gz", "root.cpio", "root.squashfs", "image", "image.tar"]) {
      expect([form, await verdictsOf(join(cwd, form))]).toEqual([form, expected]);
    }
    for (const line of expected) seen.add(line.slice(9).trim());
  });
  await fc.assert(property, { seed, numRuns });
  const kinds = ["match", "match checked-file-fails", "mismatch fingerprint-mismatch", "undetermined no-companion"];
  expect([...seen]).toEqual(expect.arrayContaining(kinds));
});
