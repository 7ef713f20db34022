// A binary whose HMAC is in a `.hmac` file, as Linux distributions ship. docs/file-modules.md describes the forms.
import type { Image } from "../../../formats/image.ts";
import { KEY_STRINGS } from "../linux-packages.ts";
import type { FindOptions, Module, Scheme } from "../module.ts";
import { hmacModule } from "./binary.ts";
import { FOLDER, SUFFIX } from "./constants.ts";
import { recordsOf } from "./records.ts";

export const hmacFile: Scheme = {
  name: "hmac-file",
  signs: KEY_STRINGS,
  companions: {
    isNamed: (name) => name.endsWith(SUFFIX),
    folders: [FOLDER],
    claim: (path, soname, neighbours) => recordsOf(path, soname, neighbours).length > 0,
  },
  find,
};

function find(image: Image, options: FindOptions): Module | undefined {
  if (!options.scan || image.kind === "object") return undefined;
  const holdsKey = KEY_STRINGS.some((key) => options.sightings(key).length > 0);
  return holdsKey || options.neighbours.length > 0 ? hmacModule(image, options) : undefined;
}
