// What the walk finds in a container, to hold against what was put in.
import { createHash } from "node:crypto";
import { nameOf, walk } from "../../src/walk/index.ts";

export const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** `digests` has the SHA-256 of every member, whatever it holds, by the rest of its path. */
export async function unpackAll(input) {
  const found = { digests: {}, problems: [], unopened: [] };
  const keep = (path, file) => {
    const hash = createHash("sha256");
    for (const { bytes } of file.chunks()) hash.update(bytes);
    found.digests[path.slice(nameOf(input).length + 1)] = hash.digest("hex");
  };
  for await (const item of walk(input, { collector: { wants: () => true, keep } })) {
    if (item.kind === "problem") found.problems.push(`${item.error.code}: ${item.error.message}`);
    if (item.kind === "unopened") found.unopened.push(item.unopened.format);
  }
  return found;
}

/** Bytes that are the same on every run, and do not compress. */
export function noise(size, seed = "") {
  return createHash("shake256", { outputLength: size }).update(String(seed)).digest();
}
