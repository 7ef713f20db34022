// What the walk finds in a container, to hold against what was put in.
import { createHash } from "node:crypto";
import { tasksOf } from "../../src/operations/scan/tasks.ts";
import { FolderTrees, walkTask } from "../../src/operations/scan/walk-task.ts";
import { nameOf } from "../../src/walk/index.ts";
import { Catalog } from "../../src/walk/tree/catalog.ts";

export const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** `digests` has the SHA-256 of every member, whatever it holds, by the rest of its path. */
export async function unpackAll(input) {
  const found = { digests: {}, problems: [], unopened: [] };
  const keep = ({ shownPath: path }, file) => {
    const hash = createHash("sha256");
    for (const { bytes } of file.chunks()) hash.update(bytes);
    found.digests[path.slice(nameOf(input).length + 1)] = hash.digest("hex");
  };
  const catalog = Object.assign(new Catalog({ isSidecar: () => false }), { wants: () => true, keep });
  try {
    for (const task of tasksOf([input])) {
      for await (const item of walkTask(task, catalog, new FolderTrees())) {
        if (item.kind === "problem") found.problems.push(`${item.error.code}: ${item.error.message}`);
        if (item.kind === "unopened") found.unopened.push(item.unopened.format);
      }
    }
  } finally {
    catalog.close();
  }
  return found;
}

/** Bytes that are the same on every run, and do not compress. */
export function noise(size, seed = "") {
  return createHash("shake256", { outputLength: size }).update(String(seed)).digest();
}
