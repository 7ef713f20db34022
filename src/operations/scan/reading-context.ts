// Opens the file that `--config` names, together with the files around it. It may be a member of a container.
import { IncoreError } from "../../api/errors.ts";
import type { ReadOptions } from "../../api/options.ts";
import { type Context, contextFor } from "../../examine/context.ts";
import { SIDECAR_NAMES } from "../../schemes/index.ts";
import { readIncludes } from "../../schemes/openssl-provider/index.ts";
import { outerFileOf } from "../../walk/index.ts";
import { Catalog } from "../../walk/tree/catalog.ts";
import { type FileInTree, TreeFile } from "../../walk/tree/file-tree.ts";
import type { Member } from "../../walk/tree/members.ts";
import { tasksOf } from "./tasks.ts";
import { FolderTrees, walkTask } from "./walk-task.ts";

/** The context for an operation that only reads. */
export async function readingContext(options: ReadOptions): Promise<Context> {
  const { config, moduleMac } = options;
  if (config !== undefined && moduleMac !== undefined) {
    throw new IncoreError("usage", "--config and --module-mac both give the provider's value; leave one out");
  }
  if (config === undefined || outerFileOf(config) === undefined) return contextFor(options, true);
  return { ...contextFor({ ...options, config: undefined }, true), config: await openConfigMember(config) };
}

async function openConfigMember(path: string): Promise<FileInTree> {
  const catalog = new Catalog(SIDECAR_NAMES);
  try {
    // Of two members with one name, the last is the one that unpacking leaves.
    let member: Member | undefined;
    for (const task of tasksOf([path])) {
      for await (const item of walkTask(task, catalog, new FolderTrees())) {
        if (item.kind === "problem") throw item.error;
        if (item.kind === "other" && item.path === path) member = item.member;
      }
    }
    const found = member;
    if (!found) throw new IncoreError("usage", `${path} is not a text file; give --config an OpenSSL config`);
    return await catalog.settle(() => {
      const [view] = catalog.surroundingsOf(found).views();
      if (!view) throw new Error("a member has no tree");
      const config = { tree: view.tree, file: new TreeFile(view.paths[0] ?? "/", found) };
      readIncludes(config);
      return config;
    });
  } finally {
    catalog.close();
  }
}
