// File trees for tests. A tree is an object from each path to its contents, or to `symlink(target)` or
// `hardlink(path)`.
import { createHash, createHmac } from "node:crypto";
import { linkSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { root, save, scratch } from "./commands.js";
import { tar } from "./containers.js";

export const USUAL_KEY = "orboDeJITITejsirpADONivirpUkvarP";

export const symlink = (linkname) => ({ type: "symlink", linkname });
export const hardlink = (linkname) => ({ type: "link", linkname });
export const FOLDER = { type: "directory" };

/** One of test/schemes/fixtures. */
export const standIn = (name) => readFileSync(join(root, "test/schemes/fixtures", name));

export const hmacOf = (bytes, key = USUAL_KEY, hash = "sha256") => createHmac(hash, key).update(bytes).digest("hex");

/** The same binary with a byte added. */
export const changed = (bytes) => Buffer.concat([bytes, Buffer.of(1)]);

/** A path whose value is undefined is left out, so that `{ ...tree, [path]: undefined }` removes a file. */
const entriesOf = (tree) => Object.entries(tree).filter(([, node]) => node !== undefined);

export function asFolder(tree, folder = scratch()) {
  for (const [name, node] of entriesOf(tree)) {
    const path = join(folder, name);
    mkdirSync(node.type === "directory" ? path : dirname(path), { recursive: true });
    if (node.type === "symlink") symlinkSync(node.linkname, path);
    else if (node.type === "link") linkSync(join(folder, node.linkname), path);
    else if (!node.type) save(node, name, folder);
  }
  return folder;
}

export function asTar(tree) {
  return tar(entriesOf(tree).map(([name, node]) => (node.type ? [name, undefined, node] : [name, Buffer.from(node)])));
}

const digestOf = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** An OCI layout, as a tree. `images` has the layers of each platform, from the lowest up. The index comes last. */
export async function ociLayout(images) {
  const blobs = {};
  const add = (bytes) => {
    blobs[`blobs/sha256/${digestOf(bytes)}`] = bytes;
    return { digest: `sha256:${digestOf(bytes)}`, size: bytes.length };
  };
  const manifests = [];
  for (const [architecture, trees] of Object.entries(images)) {
    const layers = await Promise.all(trees.map(async (tree) => gzipSync(await asTar(tree))));
    const manifest = JSON.stringify({ schemaVersion: 2, layers: layers.toReversed().map(add).toReversed() });
    manifests.push({ ...add(Buffer.from(manifest)), platform: { os: "linux", architecture } });
  }
  const index = add(Buffer.from(JSON.stringify({ manifests })));
  return { ...blobs, "oci-layout": "{}", "index.json": JSON.stringify({ manifests: [index] }) };
}

/** What `docker save` wrote before version 25, as a tree. */
export async function dockerSave(images) {
  const files = {};
  const manifest = [];
  for (const [tag, trees] of Object.entries(images)) {
    const layers = await Promise.all(trees.map(asTar));
    const paths = layers.map((layer) => `${digestOf(layer)}/layer.tar`);
    for (const [index, path] of [...paths.entries()].toReversed()) files[path] = layers[index];
    manifest.push({ RepoTags: [`linux/${tag}`], Layers: paths });
  }
  return { ...files, "manifest.json": JSON.stringify(manifest) };
}

/** A line for each module: the last name of its path, its status, and the codes of its findings. */
export function verdictsIn({ results }) {
  return results
    .map(({ path, status, findings }) =>
      [path.split(/[/\\!]/).at(-1), status, ...findings.map(({ code }) => code)].join(" "),
    )
    .sort();
}
