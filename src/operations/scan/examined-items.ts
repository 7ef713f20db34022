// Walks one task and examines its binaries, each with its sidecars. A container is read in order, and a sidecar may
// come after its binary, so the few members that have one are examined in a second walk.
import { attempt } from "../../../formats/format-error.ts";
import { type ErrorCode, IncoreError } from "../../api/errors.ts";
import type { Context } from "../../examine/context.ts";
import type { Examination } from "../../examine/examination.ts";
import { examine } from "../../examine/index.ts";
import { readError } from "../../io/causes.ts";
import { baseNameOf, foldersOf, layerOf } from "../../io/paths.ts";
import { SCHEMES } from "../../schemes/index.ts";
import { sidecarOf, usesSidecar } from "../../schemes/module.ts";
import { nameOf, type WalkItem, type WalkOptions, walk, walkListed } from "../../walk/index.ts";
import { isWithin } from "../../walk/located.ts";
import { CollectedSidecars, type SidecarFile, sidecarOnDisk } from "../../walk/sidecars.ts";
import { isSidecarName, type Task } from "./tasks.ts";

type Binary = WalkItem & { kind: "binary" };

export type ExaminedBinary = Binary & {
  readonly examinations: readonly Examination[];
  /** If it was given before, and these are the modules that only its sidecars showed. */
  readonly before?: "with a module" | "without a module";
};

export type ExaminedItem = ExaminedBinary | Exclude<WalkItem, Binary>;

interface Member {
  readonly path: string;
  readonly soname: string | undefined;
  /** Undefined if it was held back. */
  readonly before: ExaminedBinary["before"];
}

const onDisk = new WeakMap<Task["sidecars"], SidecarFile[]>();

export function isNamedBy(task: Task, path: string): boolean {
  return task.kind === "named" && path === nameOf(task.input);
}

export async function* examinedItems(task: Task, context: Context): AsyncGenerator<ExaminedItem> {
  const collector = new CollectedSidecars(isSidecarName);
  const members: Member[] = [];
  for await (const item of walkTask(task, { collector })) {
    if (item.kind !== "binary") {
      yield item;
      continue;
    }
    const isMember = item.outer !== item.file;
    const examined = examineBinary(item, context, isMember ? [] : sidecarsOf(task));
    const member = isMember && examined.kind === "binary" ? memberOf(examined, task) : undefined;
    if (member) members.push(member);
    if (!member || member.before) yield examined;
  }
  const isClaimed = ({ path, soname }: Member) =>
    collector.all.length > 0 && SCHEMES.some(({ sidecars }) => sidecars?.claim?.(path, soname, collector.all));
  const goals = new Set(members.filter((member) => !member.before || isClaimed(member)).map(({ path }) => path));
  // Two members can have one name.
  const awaited = members.filter(({ path }) => goals.has(path));
  if (awaited.length > 0)
    yield* secondWalk(task, awaited, (item) => withSidecars(item, members, collector.all, context));
}

function walkTask(task: Task, options: WalkOptions): AsyncIterable<WalkItem> | WalkItem[] {
  if (task.kind === "named") return walk(task.input, options);
  if (task.kind === "layers") return walkLayers(task.paths, options);
  if (task.kind !== "problem") return walkListed({ kind: task.kind, path: Buffer.from(task.path) }, options);
  const { path, code, message } = task.problem;
  return [{ kind: "problem", path, error: new IncoreError(code as ErrorCode, message) }];
}

async function* walkLayers(paths: readonly Uint8Array[], options: WalkOptions): AsyncGenerator<WalkItem> {
  for (const path of paths.map((bytes) => Buffer.from(bytes))) {
    const isOnRoute = options.only?.some((goal) => isWithin(goal, String(path))) ?? true;
    if (isOnRoute) yield* walkListed({ kind: "file", path }, options);
  }
}

function sidecarsOf({ sidecars: paths }: Task): SidecarFile[] {
  const sidecars = onDisk.get(paths) ?? paths.map((path) => sidecarOnDisk(Buffer.from(path)));
  onDisk.set(paths, sidecars);
  return sidecars;
}

/** A failure to read a binary is its own problem. */
function examineBinary(item: Binary, context: Context, sidecars: readonly SidecarFile[]): ExaminedItem {
  const { path, file, images } = item;
  try {
    return { examinations: images.flatMap((image) => examine({ path, file, image }, context, sidecars)), ...item };
  } catch (error) {
    return { kind: "problem", path, error: readError(path, error) };
  }
}

function hasSidecar({ module }: Examination): boolean {
  return module !== undefined && usesSidecar(module);
}

function memberOf({ path, images, examinations }: ExaminedBinary, task: Task): Member {
  const soname = attempt(() => images[0]?.linkage()?.soname());
  const hasModule = examinations.some(({ module }) => module);
  // One that is named gets a result even without a module, and a sidecar could prove that wrong.
  const isHeldBack = examinations.some(hasSidecar) || (!hasModule && isNamedBy(task, path));
  if (isHeldBack) return { path, soname, before: undefined };
  return { path, soname, before: hasModule ? "with a module" : "without a module" };
}

/**
 * In a container image, the sidecars of a layer that has its own copy of the binary count only if there are no others.
 */
function withSidecars(
  item: Binary,
  members: readonly Member[],
  all: readonly SidecarFile[],
  context: Context,
): ExaminedItem {
  const theirs = layersWithCopy(item.path, members);
  const ours = all.filter(({ path }) => !theirs.has(layerOf(path)));
  const examined = examineBinary(item, context, ours);
  if (ours.length === all.length || examined.kind !== "binary") return examined;
  const isSettled = examined.examinations.some(({ module }) => sidecarOf(module));
  return isSettled ? examined : examineBinary(item, context, all);
}

/** The other layers in which that folder has a binary of the same name or soname. */
function layersWithCopy(path: string, members: readonly Member[]): Set<string | undefined> {
  const layer = layerOf(path);
  if (layer === undefined) return new Set();
  const soname = members.find((member) => member.path === path)?.soname;
  const layers = members
    .filter((other) => baseNameOf(other.path) === baseNameOf(path) || (soname !== undefined && other.soname === soname))
    .filter((other) => foldersOf(other.path).join("/") === foldersOf(path).join("/"))
    .map((other) => layerOf(other.path));
  return new Set(layers.filter((other) => other !== layer));
}

async function* secondWalk(
  task: Task,
  members: readonly Member[],
  examineMember: (item: Binary) => ExaminedItem,
): AsyncGenerator<ExaminedItem> {
  const awaited = [...members];
  // What else it meets was given in the first walk, problems too.
  for await (const item of walkTask(task, { only: members.map(({ path }) => path) })) {
    if (item.kind !== "binary" || item.path !== awaited[0]?.path) continue;
    const examined = examineMember(item);
    if (examined.kind !== "binary") continue;
    const before = awaited.shift()?.before;
    const later = examined.examinations.filter(hasSidecar);
    if (!before) yield examined;
    else if (later.length > 0) yield { ...examined, examinations: later, before };
    if (awaited.length === 0) return;
  }
  for (const { path } of awaited) {
    const error = new IncoreError("unreadable", `cannot read ${path}: the file changed while it was read; run again`);
    yield { kind: "problem", path, error };
  }
}
