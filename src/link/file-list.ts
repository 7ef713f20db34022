// Apple's `-filelist FILE[,FOLDER]` names a link's inputs, one on each line. Xcode gives every object in this way.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { bytesOf, textOf } from "./byte-names.ts";
import { applyChanges, asWords, type Holder } from "./command-line.ts";
import { isFile, readBytes } from "./paths.ts";
import { scratchPath } from "./scratch.ts";

/** Undefined if there is no such file, which is for the linker to say. */
export function readFileList(value: string): Holder | undefined {
  const comma = isFile(value) ? -1 : value.lastIndexOf(",");
  const [path, folder] = comma < 0 ? [value] : [value.slice(0, comma), value.slice(comma + 1)];
  if (!isFile(path)) return undefined;
  const names = textOf(readBytes(path)).match(/[^\r\n]+/g) ?? [];
  const words = asWords(names.map((name) => (folder ? join(folder, name) : name)));
  return {
    words,
    rewrite(changes) {
      const copy = scratchPath("inputs.txt");
      const lines = applyChanges(words, changes).map((name) => `${name}\n`);
      writeFileSync(copy, bytesOf(lines.join("")));
      return [copy];
    },
  };
}
