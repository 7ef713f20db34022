// A container image of many small files, as `docker save` writes one. Its lowest layer has a library, and its highest
// that library's `.hmac` file, so the verdict needs every layer to be applied.
import { createHash, createHmac } from "node:crypto";
import { closeSync, openSync, readFileSync, writeSync } from "node:fs";
import { tarHeader } from "../formats/containers.js";

const LAYERS = 10;
const FILE_SIZE = 3584;
const BLOCK = 512;
const END = Buffer.alloc(2 * BLOCK);
const LIBRARY = readFileSync(new URL("../schemes/fixtures/gcrypt", import.meta.url));
const VALUE = createHmac("sha256", "orboDeJITITejsirpADONivirpUkvarP").update(LIBRARY).digest("hex");

const member = (name, bytes) =>
  Buffer.concat([tarHeader(name, bytes.length), bytes, Buffer.alloc(-bytes.length & 511)]);

export function writeLayeredImage(path, members) {
  const descriptor = openSync(path, "w");
  const text = Buffer.alloc(FILE_SIZE, "text ");
  const extras = {
    0: member("usr/lib64/libgcrypt.so.20", LIBRARY),
    [LAYERS - 1]: member("usr/lib64/.libgcrypt.so.20.hmac", Buffer.from(VALUE)),
  };
  const Layers = Array.from(
    { length: LAYERS },
    (_, layer) => `${createHash("sha256").update(`${layer}`).digest("hex")}/layer.tar`,
  );
  for (const [layer, name] of Layers.entries()) {
    const [count, extra] = [members / LAYERS - 1, extras[layer] ?? Buffer.alloc(0)];
    writeSync(descriptor, tarHeader(name, count * (BLOCK + FILE_SIZE) + extra.length + END.length));
    for (let index = 0; index < count; index++) {
      const folder = `usr/share/package-${layer}-${Math.floor(index / 500)}/part-${Math.floor(index / 20)}`;
      writeSync(descriptor, member(`${folder}/a-file-with-a-name-${index}.txt`, text));
    }
    writeSync(descriptor, Buffer.concat([extra, END]));
  }
  writeSync(descriptor, Buffer.concat([member("manifest.json", Buffer.from(JSON.stringify([{ Layers }]))), END]));
  closeSync(descriptor);
}
