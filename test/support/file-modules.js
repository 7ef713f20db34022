// The built stand-ins for the modules that hash their file.
import { readFileSync } from "node:fs";
import { flipped, save, scratch } from "./commands.js";
import { builtSamples } from "./samples.js";

export const { samples, sample, samplePath } = builtSamples("file-modules");

export const bytesOf = (file) => readFileSync(samplePath(file));

/** What running the sample printed. */
export const fingerprintOf = (file) => sample(file).slices[0].fingerprint;

/** A copy of its bytes, or of `sealed`, with a spare one changed; and what running that printed. */
export function tampered(file, sealed = bytesOf(file)) {
  const { offset, fingerprint } = sample(file).slices[0].tampered.data;
  return { bytes: flipped(sealed, offset), fingerprint, offset };
}

/** A folder with these pairs of a name and its contents. */
export function treeOf(files) {
  const folder = scratch();
  for (const [name, contents] of files) save(contents, name, folder);
  return folder;
}

/** A copy with `text` in the place of `old`, which is as long. */
export function respelt(bytes, old, text) {
  const copy = Buffer.from(bytes);
  copy.write(text, bytes.indexOf(old));
  return copy;
}
