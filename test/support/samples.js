// The built samples, with what running each one printed. samples/README.md describes the fields.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** The entries of a module of samples/modules.js, how to find one, and the path of a built file. */
export function builtSamples(module) {
  const samplePath = (file) => fileURLToPath(new URL(`../../samples/${module}/built/${file}`, import.meta.url));
  const samples = JSON.parse(readFileSync(samplePath("samples.json"), "utf8"));
  function sample(file) {
    const found = samples.find((candidate) => candidate.file === file);
    if (!found) throw new Error(`samples/${module}/built/samples.json has no ${file}`);
    return found;
  }
  return { samples, sample, samplePath };
}

/** Most tests need only some module, and take OpenSSL's. */
export const { samples, sample, samplePath } = builtSamples("openssl");
