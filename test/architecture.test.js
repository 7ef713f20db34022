// Imports point the way that docs/architecture.md says.
import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { expect, test } from "vitest";
import { root } from "./support/commands.js";

const read = (path) => readFileSync(join(root, path), "utf8");
const FOLDERS = Array.from(read("docs/architecture.md").matchAll(/^\| `((?:formats|src\/\w+)\/)`/gm), ([, it]) => it);

/** The other folders that the files of `folder` import from. */
function importedBy(folder) {
  const files = readdirSync(join(root, folder), { recursive: true }).filter((name) => name.endsWith(".ts"));
  const targets = files.flatMap((name) => {
    const path = folder + name.replaceAll("\\", "/");
    const imports = read(path).matchAll(/(?:from |import |import\()"(\.[^"]*)"/g);
    return Array.from(imports, ([, target]) => posix.join(posix.dirname(path), target));
  });
  return FOLDERS.filter((other) => other !== folder && targets.some((target) => target.startsWith(other)));
}

test("the table lists every folder of the source, and only index.ts lies loose", () => {
  const listed = FOLDERS.filter((folder) => folder.startsWith("src/")).map((folder) => posix.basename(folder));
  expect(readdirSync(join(root, "src")).sort()).toEqual([...listed, "index.ts"].sort());
});

test("the table begins with formats/, and imports are seen", () => {
  expect(FOLDERS[0]).toBe("formats/");
  expect(importedBy("src/examine/")).toEqual(expect.arrayContaining(["formats/", "src/schemes/"]));
});

test.each(FOLDERS)("%s imports only from the folders above it", (folder) => {
  const below = FOLDERS.slice(FOLDERS.indexOf(folder));
  expect(importedBy(folder).filter((other) => below.includes(other))).toEqual([]);
});

test("the evaluator knows nothing of formats or of FIPS", () => {
  expect(importedBy("src/evaluate/")).toEqual([]);
});
