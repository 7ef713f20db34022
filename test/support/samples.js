// The built samples, with what running each one printed. samples/README.md describes the fields.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const samplePath = (file) => fileURLToPath(new URL(`../../samples/openssl/built/${file}`, import.meta.url));

export const samples = JSON.parse(readFileSync(samplePath("samples.json"), "utf8"));

export function sample(file) {
  const found = samples.find((candidate) => candidate.file === file);
  if (!found) throw new Error(`samples.json has no ${file}`);
  return found;
}
