// The Go version and build settings, as `go version -m` reads them.
import { Cursor } from "../../../formats/cursor.ts";
import { attempt } from "../../../formats/format-error.ts";
import type { Image } from "../../../formats/image.ts";
import { restOfSegment, searchMemory, spanOf } from "../../../formats/memory.ts";
import { decidedAtRunTime, type ModeAtStart, type ModuleDescription } from "../module.ts";
import { findVersion } from "../search.ts";

const MAGIC = Buffer.from("\xff Go buildinf:", "latin1");
const SECTIONS = [".go.buildinfo", "__go_buildinfo"];
/** The header is the magic, a byte for the pointer size, a byte of flags, and padding. */
const FLAGS_OFFSET = 15;
/** flagsVersionInl: the two strings follow the header, each after its length. It is so since Go 1.18. */
const FLAG_INLINE = 0x2;
const HEADER_SIZE = 32;
const MAX_STRING_LENGTH = 1024 * 1024;
const MAX_VERSION_LENGTH = 128;
/** infoStart and infoEnd, which the go command puts round the list of modules and settings. */
const MODULES_START = Buffer.from("3077af0c9274080241e1c107e6d618e6", "hex");
const MODULES_END = Buffer.from("f932433186182072008242104116d8f2", "hex");
const VERSION = /^go1\.\d\d+(\.\d+|rc\d+|beta\d+)([ -]X:\S+)?$/;
const SETTING = /^build\t([^=\n]+)=(.*)$/gm;
const REPORTED_SETTINGS = ["GOFIPS140", "GOEXPERIMENT", "DefaultGODEBUG", "-tags", "microsoft_systemcrypto"];
const ABOUT_FIPS = /fips|boring|crypto/i;
const FIPS_KEY = "fips140=";

interface BuildStrings {
  readonly version: string | undefined;
  readonly modules: string;
}

export interface BuildInfo {
  readonly version: string | undefined;
  readonly settings: ReadonlyMap<string, string>;
}

export function readBuildInfo(image: Image): BuildInfo {
  const { version, modules } = fromHeader(image) ?? fromRuntime(image);
  const settings = Array.from(modules.matchAll(SETTING), ([, name = "", value = ""]) => [name, value] as const);
  return { version, settings: new Map(settings) };
}

/** The version, and the settings that have to do with FIPS. */
export function describeBuild({ version, settings }: BuildInfo): ModuleDescription {
  const details: Record<string, string> = {};
  for (const [name, value] of settings) {
    const relevant = ABOUT_FIPS.test(name) ? value : aboutFips(value);
    if (REPORTED_SETTINGS.includes(name) && relevant !== "") details[name] = relevant;
  }
  return { version, details, identity: { version: moduleVersion(settings) } };
}

/**
 * GOFIPS140 chooses a frozen copy of the module, and Go records that with a hash after the version. Any other build has
 * the toolchain's own copy, which Go calls `latest`.
 */
function moduleVersion(settings: BuildInfo["settings"]): string | null {
  if (settings.size === 0) return null;
  const chosen = settings.get("GOFIPS140") ?? "off";
  return chosen === "off" ? "latest" : chosen.replace(/-[0-9a-f]{8}$/, "");
}

export function modeAtStart(build: BuildInfo): ModeAtStart {
  const setting = fipsSetting(build);
  if (build.settings.size === 0) return decidedAtRunTime("its build settings cannot be read");
  if (isSwitchedOn(build)) return { mode: "on", reason: `its default GODEBUG has fips140=${setting}` };
  if (setting === "auto") return decidedAtRunTime("fips140=auto follows the kernel's FIPS flag");
  return { mode: "off", reason: "its default GODEBUG does not have fips140=on" };
}

function fromHeader(image: Image): BuildStrings | undefined {
  const section = image.sections.find(({ name }) => SECTIONS.includes(name));
  const [found] = searchMemory(image, [MAGIC], ({ writable }) => writable, section && spanOf(section));
  const source = found && restOfSegment(image, found.address);
  if (!source) return undefined;
  const flags = source.peek(FLAGS_OFFSET, 1)[0] ?? 0;
  if (!(flags & FLAG_INLINE)) return undefined;

  const cursor = new Cursor(source, "the Go build information");
  cursor.position = HEADER_SIZE;
  const nextString = () => {
    const length = cursor.count();
    const start = cursor.position;
    cursor.position += length;
    return source.peek(start, Math.min(length, MAX_STRING_LENGTH)).toString();
  };
  return attempt(() => {
    const version = nextString().slice(0, MAX_VERSION_LENGTH);
    const modules = nextString();
    return { version, modules };
  });
}

/** Some builds leave the header out. The run time still has both strings among its constants. */
function fromRuntime(image: Image): BuildStrings {
  const [found] = searchMemory(image, [MODULES_START], ({ writable }) => !writable);
  const bytes = found && restOfSegment(image, found.address)?.peek(0, MAX_STRING_LENGTH);
  const end = bytes?.indexOf(MODULES_END) ?? -1;
  const modules = bytes && end >= 0 ? bytes.toString("utf8", 0, end) : "";
  return { version: findVersion(image, "go1.", VERSION), modules };
}

function aboutFips(list: string): string {
  return list
    .split(",")
    .filter((item) => ABOUT_FIPS.test(item))
    .join(",");
}

/** The items of a setting that is a list. */
export function listedIn({ settings }: BuildInfo, name: string): string[] {
  return settings.get(name)?.split(",") ?? [];
}

/** The value of `fips140` that the program has unless GODEBUG gives another. Empty if the build sets none. */
export function fipsSetting(build: BuildInfo): string {
  const item = listedIn(build, "DefaultGODEBUG").findLast((each) => each.startsWith(FIPS_KEY));
  return item?.slice(FIPS_KEY.length) ?? "";
}

export function isSwitchedOn(build: BuildInfo): boolean {
  return ["on", "only", "debug"].includes(fipsSetting(build));
}
