// Finds the modules of exactly one binary, for the commands that need their hashed bytes: `diff`, `extract` and `embed
// --print`.
import type { Image } from "../../formats/image.ts";
import { IncoreError } from "../api/errors.ts";
import type { Input, SelectOptions } from "../api/options.ts";
import type { SchemeName } from "../api/result.ts";
import type { Examination } from "../examine/examination.ts";
import { readError, unknownFormat } from "../io/causes.ts";
import type { Module, Recipe } from "../schemes/module.ts";
import { nameOf } from "../walk/index.ts";
import type { Located } from "../walk/located.ts";
import { examinedItems } from "./scan/examined-items.ts";
import { readingContext } from "./scan/reading-context.ts";
import { tasksOf } from "./scan/tasks.ts";
import { walkInput } from "./scan/walk-task.ts";

/** A module whose hashed bytes are known. */
export interface SelectedModule extends Located {
  readonly examination: Examination;
  readonly scheme: SchemeName;
  readonly module: Module;
  readonly recipe: Recipe;
}

/** The CPU and the scheme, such as `aarch64 boringssl`, which tell the modules of one binary apart. */
export function moduleLabel({ image, scheme }: SelectedModule): string {
  return `${image.slice ?? image.arch} ${scheme}`;
}

/** Calls `work` with the modules of the one binary that `input` names. */
export async function withModules<T>(
  input: Input,
  options: SelectOptions,
  work: (modules: SelectedModule[]) => T | Promise<T>,
): Promise<T> {
  const context = await readingContext(options);
  const name = nameOf(input);
  if (name.includes("!")) await checkOnlyMember(name);
  const notOneBinary = new IncoreError(
    "usage",
    `${name} is a folder or a container; name one binary in it, as \`incore verify\` prints it. A jar can only be verified`,
  );
  for (const task of tasksOf([input])) {
    for await (const item of examinedItems(task, context, { isChosen: (image) => isChosen(image, options.arch) })) {
      if (item.kind === "problem") throw item.error;
      if (item.kind === "end" || item.kind === "unterminated") continue;
      if (item.path !== name || item.kind === "jar") throw notOneBinary;
      if (item.kind !== "binary") throw unknownFormat(name);
      try {
        context.checkMapUsed(name);
        const modules = item.examinations.flatMap((examination) =>
          select({ path: name, file: item.file, image: examination.image }, examination),
        );
        // The hashed bytes are the same in each container image that holds the file, so one of those will do.
        const chosen = modules.find(({ examination }) => examination.containerImage)?.examination.containerImage;
        const distinct = modules.filter(({ examination }) => (examination.containerImage ?? chosen) === chosen);
        if (distinct.length > 0) return await work(distinct);
      } catch (error) {
        throw readError(name, error);
      }
    }
  }
  const forArch = options.arch ? ` for ${options.arch}` : "";
  throw new IncoreError("no-module", `${name} holds no FIPS module${forArch}; \`incore verify\` lists what it holds`);
}

function isChosen({ arch, slice }: Image, chosen: string | undefined): boolean {
  return chosen === undefined || chosen === arch || chosen === slice;
}

/** A zip or tar file can hold two members of one name, and the second may be the tampered one. */
async function checkOnlyMember(path: string): Promise<void> {
  let count = 0;
  for await (const item of walkInput(path))
    if (item.path === path && item.kind !== "unterminated" && item.kind !== "jar") count++;
  if (count > 1) throw new IncoreError("usage", `${count} members are called ${path}; unpack the one that you mean`);
}

function select(located: Located, examination: Examination): SelectedModule[] {
  const { scheme, module, computed, findings } = examination;
  if (!module || !scheme) return [];
  if (module.recipe && computed) return [{ ...located, examination, scheme, module, recipe: module.recipe }];
  const why = findings.map(({ code, message }) => `${message} [${code}]`).join("; ");
  throw new IncoreError(
    "undetermined",
    `the hashed bytes of ${located.path} cannot be established: ${why}; see \`incore inspect\``,
  );
}
