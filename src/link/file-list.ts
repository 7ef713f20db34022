// Apple's `-filelist FILE[,FOLDER]` names a link's inputs, one on each line. Xcode gives every object in this way.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { applyChanges, type Expansion, rawArguments } from "./command-line.ts";
import { decodeEscaping, encodeEscaped } from "./non-utf8.ts";
import { isFile, readBytes } from "./paths.ts";
import { scratchPath } from "./scratch.ts";

/** Undefined if there is no such file. Reporting that is left to the linker. */
export function readFileList(value: string): Expansion | undefined {
  const comma = isFile(value) ? -1 : value.lastIndexOf(",");
  const [path, folder] = comma < 0 ? [value] : [value.slice(0, comma), value.slice(comma + 1)];
  if (!isFile(path)) return undefined;
  const names = decodeEscaping(readBytes(path)).match(/[^\r\n]+/g) ?? [];
  const contents = rawArguments(names.map((name) => (folder ? join(folder, name) : name)));
  return {
    contents,
    rewrite(changes) {
      const copy = scratchPath("inputs.txt");
      const lines = applyChanges(contents, changes).map((name) => `${name}\n`);
      writeFileSync(copy, encodeEscaped(lines.join("")));
      return [copy];
    },
  };
}
