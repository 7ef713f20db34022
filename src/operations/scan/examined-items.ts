// Walks one task, and examines its binaries.
//
// A file on disk is examined at once, in its tree. The tree of an archive's member is not known until the archive has
// ended, so a member is first examined with no files around it. That settles every module that holds its own value.
// The few members that need other files, or that a sidecar file turns out to speak of, are examined again at the end.
import type { Image } from "../../../formats/image.ts";
import type { ByteSource } from "../../../formats/source.ts";
import { IncoreError } from "../../api/errors.ts";
import type { Context } from "../../examine/context.ts";
import type { Examination } from "../../examine/examination.ts";
import { examineInViews, needsOtherFiles } from "../../examine/in-views.ts";
import { examine } from "../../examine/index.ts";
import type { JarExamination } from "../../examine/jar.ts";
import { readError } from "../../io/causes.ts";
import { SCHEMES, SIDECAR_NAMES } from "../../schemes/index.ts";
import { type BinaryFacts, binaryFacts } from "../../schemes/module.ts";
import type { WalkItem } from "../../walk/index.ts";
import { imagesIn } from "../../walk/located.ts";
import { Catalog, type WantedNames } from "../../walk/tree/catalog.ts";
import { besideFile } from "../../walk/tree/disk.ts";
import { alone } from "../../walk/tree/file-tree.ts";
import type { Member } from "../../walk/tree/members.ts";
import type { Surroundings } from "../../walk/tree/surroundings.ts";
import type { Task } from "./tasks.ts";
import { FolderTrees, isNamedBy, walkTask } from "./walk-task.ts";

type BinaryItem = WalkItem & { kind: "binary" };
type JarItem = WalkItem & { kind: "jar" };

export type ExaminedJar = JarItem & JarExamination;

export type ExaminedBinary = BinaryItem & {
  readonly examinations: readonly Examination[];
  /** Set if the binary was yielded before, and these are the modules that only its sidecar files showed. */
  readonly before?: "with a module" | "without a module";
};

export type ExaminedItem =
  | ExaminedBinary
  | ExaminedJar
  | Exclude<WalkItem, BinaryItem | JarItem>
  /** The last item. Until the next is asked for, the files around each member can be looked up. */
  | { readonly kind: "end"; readonly path: ""; readonly catalog: Catalog };

/** A binary in an archive, until the archive ends. */
interface WaitingMember {
  readonly member: Member;
  readonly outer: ByteSource;
  readonly facts: BinaryFacts;
  /** Undefined if it was held back, and has not been yielded. */
  readonly before: ExaminedBinary["before"];
}

export interface ExamineOptions {
  readonly trees?: FolderTrees;
  readonly wanted?: WantedNames;
  /** Which slices of a universal file to examine. */
  isChosen?(image: Image): boolean;
}

export async function* examinedItems(
  task: Task,
  context: Context,
  { trees = new FolderTrees(), wanted = SIDECAR_NAMES, isChosen = () => true }: ExamineOptions = {},
): AsyncGenerator<ExaminedItem> {
  const catalog = new Catalog(wanted);
  const examineFully = (item: BinaryItem) =>
    orProblem(item.path, () => {
      const surroundings = withNamedSidecars(catalog.surroundingsOf(item.member), task);
      const examinations = item.images
        .filter(isChosen)
        .flatMap((image) => examineInViews({ ...item, image }, context, surroundings));
      return { ...item, examinations };
    });
  try {
    const waiting: WaitingMember[] = [];
    for await (const item of walkTask(task, catalog, trees)) {
      if (item.kind === "jar") yield await examinedJar(item, context);
      else if (item.kind !== "binary") yield item;
      else if (!item.member.archive) yield examineFully(item);
      else {
        const examined = orProblem(item.path, () => {
          const images = item.images.filter(isChosen);
          const examinations = images.flatMap((image) =>
            examine({ ...item, image }, context, alone(item.member.name ?? "")),
          );
          const first = firstLook({ ...item, examinations }, isNamedBy(task, item.path), catalog);
          if (first) waiting.push(first);
          return first && !first.before ? undefined : { ...item, examinations };
        });
        if (examined) yield examined;
      }
    }
    yield* secondLook(waiting, catalog, examineFully);
    yield { kind: "end", path: "", catalog };
  } finally {
    catalog.close();
  }
}

async function examinedJar(item: JarItem, context: Context): Promise<ExaminedItem> {
  const { path, file } = item;
  try {
    const { examineJar } = await import("../../examine/jar.ts");
    return { ...item, ...(await examineJar(path, file, context)) };
  } catch (error) {
    return { kind: "problem", path, error: readError(path, error) };
  }
}

/** A failure to read one binary is its own problem, and the scan goes on. */
function orProblem<T>(path: string, work: () => T): T | (WalkItem & { kind: "problem" }) {
  try {
    return work();
  } catch (error) {
    return { kind: "problem", path, error: readError(path, error) };
  }
}

function withNamedSidecars(surroundings: Surroundings, { namedSidecars }: Task): Surroundings {
  const named = (pattern: RegExp) => namedSidecars.map(besideFile).filter(({ path }) => pattern.test(path.slice(1)));
  return { ...surroundings, elsewhere: (pattern) => [...named(pattern), ...surroundings.elsewhere(pattern)] };
}

/** Decides whether a member's verdict must wait for its tree, and if so keeps its contents. */
function firstLook(item: ExaminedBinary, isNamed: boolean, catalog: Catalog): WaitingMember | undefined {
  const { member, outer, file, images, examinations } = item;
  const [image] = images;
  if (!image || image.kind === "object") return undefined;
  const common = { member, outer, facts: binaryFacts(image) };
  const hasModule = examinations.some(({ module }) => module);
  // A named member gets a result even without a module, and a sidecar file could prove that wrong.
  if (!examinations.some(needsOtherFiles) && (hasModule || !isNamed)) {
    return { ...common, before: hasModule ? "with a module" : "without a module" };
  }
  catalog.keep(member, file);
  return { ...common, before: undefined };
}

async function* secondLook(
  waiting: readonly WaitingMember[],
  catalog: Catalog,
  examineFully: (item: BinaryItem) => ExaminedItem,
): AsyncGenerator<ExaminedItem> {
  const [first] = waiting;
  if (!first || (!catalog.hasSidecars && waiting.every(({ before }) => before))) return;
  if (catalog.isFull) {
    const { shownPath } = first.member.archive?.file ?? first.member;
    const cause = `${shownPath} has too many members for their sidecar files to be looked up`;
    yield {
      kind: "problem",
      path: shownPath,
      error: new IncoreError("over-limit", `${cause}; unpack it, and verify the folder`),
    };
    return;
  }
  const hasSidecar = ({ member, facts }: WaitingMember) =>
    [...catalog.surroundingsOf(member).views()].some(({ tree, paths }) =>
      paths.some((path) => SCHEMES.some(({ sidecars }) => sidecars?.mayApply?.({ tree, path }, facts))),
    );
  const items = await catalog.settle(() =>
    waiting
      .filter((each) => !each.before || (catalog.hasSidecars && hasSidecar(each)))
      .map(({ member, outer, before }) => ({ before, item: examineAgain(member, outer, examineFully) })),
  );
  for (const { before, item } of items) {
    if (item.kind !== "binary" || !before) {
      yield item;
      continue;
    }
    const examinations = item.examinations.filter(needsOtherFiles);
    if (examinations.length > 0) yield { ...item, examinations, before };
  }
}

function examineAgain(
  member: Member,
  outer: ByteSource,
  examineFully: (item: BinaryItem) => ExaminedItem,
): ExaminedItem {
  const path = member.shownPath;
  const file = member.open()?.source;
  return orProblem(path, () => {
    if (!file) throw new IncoreError("unreadable", `cannot read ${path} a second time; if the file changed, run again`);
    const images = Array.from(imagesIn(member.name ?? path, file), ({ image }) => image);
    return examineFully({ kind: "binary", path, file, images, member, outer });
  });
}
