// Mozilla's NSS. Its module is two libraries: softoken, the PKCS #11 interface, and freebl, which holds the algorithms.
// To enter FIPS mode each must fit the `.chk` file beside it, which covers the whole file. NSS's build signs a few more
// libraries in the same way. Those are reported as checked files. See docs/file-modules.md.
import { posix } from "node:path";
import type { Image } from "../../../formats/image.ts";
import { readContents } from "../../../formats/index.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { TreeFile, TreePath } from "../../walk/tree/file-tree.ts";
import { findLibrary } from "../../walk/tree/libraries.ts";
import { wholeFile } from "../file-recipe.ts";
import { decidedAtRunTime, type FindOptions, type Module, rangeSpan, type Scheme, undetermined } from "../module.ts";
import { occursIn, stringAt } from "../search.ts";
import { valueIsInSidecar } from "../shared-findings.ts";
import { hasMagic } from "./check-file.ts";
import { checkFileOf, judgeLibrary, type NssLibrary, SUFFIX, writesForLibrary } from "./library.ts";

const ENTRY = { softoken: "FC_GetFunctionList", freebl: "FREEBL_GetVector" } as const;
const VERSION_START = Buffer.from("Version: NSS ");
const VERSION = /^Version: NSS (3\.\d+[\d.]*)/;
/** On Linux `libfreebl3.so` is only a front for the first of these. Elsewhere it is freebl itself. */
const FREEBL_NAMES: Partial<Record<Image["format"], readonly string[]>> = {
  elf: ["libfreeblpriv3.so", "libfreebl3.so"],
  macho: ["libfreebl3.dylib"],
  pe: ["freebl3.dll"],
};
const LIBRARY_STEM = /^(lib)?(softokn3|freebl3|freeblpriv3|nssdbm3)\b/;
const LIBRARY_NAME = /^(lib)?(softokn3|freebl3|freeblpriv3|nssdbm3)\.(so|dylib|dll)$/;
const ONLY_IF_LOADED = {
  "fingerprint-mismatch": { effect: "NSS still enters FIPS mode, unless it loads this library and checks it" },
} as const;

const hasCheckFile = (place: TreePath) => hasMagic(checkFileOf(place)?.readSmall());

export const nss: Scheme = {
  name: "nss",
  title: "NSS",
  modeAtStart: decidedAtRunTime("it follows the kernel's FIPS flag, NSS_FIPS and the program's NSS database"),
  patterns: [VERSION_START],
  sidecars: {
    isSidecar: (name) => name.endsWith(SUFFIX),
    mayBeChecked: (name) => /^(lib)?freebl(priv)?3\.(so|dylib|dll)$/.test(name),
    mayApply: (place) => hasCheckFile(openedAs(place)),
    holdsValue: (name, bytes) => name.endsWith(SUFFIX) && hasMagic(bytes),
  },
  find,
};

/** Each library of NSS has the version string. The front for freebl exports its entry point too, but has no version. */
function find(image: Image, options: FindOptions): Module | undefined {
  if (!options.scan || image.kind !== "library") return undefined;
  const { file } = options;
  const strings = options.patternMatches(VERSION_START).map((address) => stringAt(image, address));
  const [version] = strings.flatMap((text) => VERSION.exec(text)?.[1] ?? []);
  const entries = version === undefined ? undefined : findSymbols(image, Object.values(ENTRY));
  const isModule = entries !== undefined && entries.size > 0;
  const place = openedAs(options.place);
  if (!isModule && !hasCheckFile(place)) return undefined;

  const library = { place, file, version };
  const freebl = entries?.has(ENTRY.softoken) && !entries.has(ENTRY.freebl) ? freeblFor(image, library) : undefined;
  const { check, findings } = judgeLibrary(library);
  const identity = isModule ? {} : ({ name: posix.basename(place.path), kind: "checked-file" } as const);
  const describe = () => ({ version: version && `NSS ${version}`, identity });
  const range = wholeFile(file);
  const ownCheckFile = checkFileOf(place);
  return {
    ...undetermined([...findings, ...(freebl?.findings ?? [])], describe),
    ...(check && { ranges: [range], recipe: { ...check.hash, parts: [rangeSpan(range)] } }),
    expected: check ? { kind: "sidecar", sidecar: check.sidecar } : { kind: "sidecar-missing" },
    sidecarPaths: ownCheckFile ? [ownCheckFile.shownPath] : [],
    advice: isModule ? {} : ONLY_IF_LOADED,
    verifyOnly: valueIsInSidecar(SUFFIX),
    sidecarWrites: () => [...writesForLibrary(library), ...(freebl?.writes() ?? [])],
  };
}

/**
 * NSS looks for the `.chk` file beside the path by which the library was opened, which may be a symbolic link to it. So
 * a library that has none of its own is judged under such a link, if that has one.
 */
function openedAs(place: TreePath): TreePath {
  const { tree, path } = place;
  if (!LIBRARY_STEM.test(posix.basename(path)) || checkFileOf(place)) return place;
  const own = tree.file(path)?.path;
  const links = tree.findByName(LIBRARY_NAME).filter((each) => each !== path && tree.file(each)?.path === own);
  return links.map((link) => ({ tree, path: link })).find(checkFileOf) ?? place;
}

/** Whether the file is freebl itself, and not the front for it. A file that cannot be read is reported later. */
function isFreebl(file: TreeFile): boolean {
  const hasVersion = file.use((source) => {
    const contents = readContents(source);
    return contents.kind === "images" && contents.images.some((image) => occursIn(image, [VERSION_START]));
  });
  return hasVersion !== false;
}

/** Softoken loads freebl from its own folder, or else asks the loader, and fails if that library does. */
function freeblFor(image: Image, { place, version }: NssLibrary) {
  const { tree } = place;
  const names = FREEBL_NAMES[image.format] ?? [];
  const request = { from: place, searchPath: [posix.dirname(place.path), ...(image.linkage()?.searchPath() ?? [])] };
  const [found] = names.flatMap((name) => findLibrary({ ...request, name, fits: isFreebl }) ?? []);
  const use = <T>(work: (freebl: NssLibrary) => T) =>
    found?.file.use((file) => work({ place: { tree, path: found.path }, file, version }));
  const judged = use(judgeLibrary);
  const findings: Finding[] = [];
  if (!found && tree.scope === "system") {
    const remedy = "install it beside this library; if this is only part of a system, verify the whole of it";
    findings.push(finding("checked-file-fails", `it needs ${names[0]}, which cannot be found`, { remedy }));
  } else if (!found) {
    findings.push(finding("file-not-checked", `${names[0]} must pass too, but did not come with it`));
  } else if (!judged?.passes) {
    const why = judged?.findings[0]?.message ?? `it does not fit its ${SUFFIX} file`;
    findings.push(finding("checked-file-fails", `${found.file.shownPath} must pass too: ${why}`));
  }
  return { findings, writes: () => use(writesForLibrary) };
}
