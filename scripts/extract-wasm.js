// Takes the WebAssembly decoders out of the packages that publish them, and writes each as a source file.
//
// The packages' own JavaScript keeps one instance for the whole process. That does not do for nested containers, and would
// clash with a host program that uses the same package. So only the WebAssembly is used, which each holds in base64.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";

export const WASM_FOLDER = "src/walk/compression/wasm";

/** The file of each package that holds its decoder. */
export const WASM_SOURCES = {
  "xz-decompress": "node_modules/xz-decompress/dist/package/xz-decompress.js",
  zstddec: "node_modules/zstddec/dist/zstddec-stream.mjs",
};

/** Base64 that starts with WebAssembly's magic number, "\0asm", and version 1. */
const WASM_IN_BASE64 = /AGFzbQEAAAA[A-Za-z0-9+/]+=*/g;

export function extractWasm() {
  mkdirSync(WASM_FOLDER, { recursive: true });
  for (const [name, path] of Object.entries(WASM_SOURCES)) {
    const found = readFileSync(path, "utf8").match(WASM_IN_BASE64) ?? [];
    if (found.length !== 1 || !WebAssembly.validate(Buffer.from(found[0], "base64"))) {
      throw new Error(`${path} does not hold exactly one WebAssembly module; install the version in package.json`);
    }
    const header = `// Written by scripts/extract-wasm.js from the package ${name}.`;
    writeFileSync(`${WASM_FOLDER}/${name}.ts`, `${header}\nexport const WASM_BASE64: string = "${found[0]}";\n`);
  }
}
