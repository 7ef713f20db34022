// The Go version and build settings, as `go version -m` reads them.
import { Cursor } from "../../../formats/cursor.ts";
import { attempt } from "../../../formats/format-error.ts";
import type { Image } from "../../../formats/image.ts";
import { restOfSegment, searchMemory, spanOf } from "../../../formats/memory.ts";
import type { Description } from "../module.ts";
import { findVersion } from "../strings.ts";

const MAGIC = Buffer.from("\xff Go buildinf:", "latin1");
const SECTIONS = [".go.buildinfo", "__go_buildinfo"];
const FLAGS_OFFSET = 15;
/** The two strings follow the header, each after its length. It is so since Go 1.18. */
const FLAG_INLINE = 0x2;
const HEADER_SIZE = 32;
const LONGEST_STRING = 1024 * 1024;
const MODULES_START = Buffer.from("3077af0c9274080241e1c107e6d618e6", "hex");
const MODULES_END = Buffer.from("f932433186182072008242104116d8f2", "hex");
const VERSION = /^go1\.\d\d+(\.\d+|rc\d+|beta\d+)([ -]X:\S+)?$/;
const SETTING = /^build\t(GOFIPS140|GOEXPERIMENT|DefaultGODEBUG|-tags|microsoft_systemcrypto)=(.*)$/gm;
const ABOUT_FIPS = /fips|boring|crypto/i;

export function readBuildInfo(image: Image): Description {
  const [version, modules = ""] = fromHeader(image) ?? fromRuntime(image);
  const settings = Array.from(
    modules.matchAll(SETTING),
    ([, name = "", value = ""]) => [name, ABOUT_FIPS.test(name) ? value : aboutFips(value)] as const,
  );
  return { version, details: Object.fromEntries(settings.filter(([, value]) => value !== "")) };
}

function fromHeader(image: Image): string[] | undefined {
  const section = image.sections.find(({ name }) => SECTIONS.includes(name));
  const [found] = searchMemory(image, [MAGIC], ({ writable }) => writable, section && spanOf(section));
  const source = found && restOfSegment(image, found.address);
  if (!source || !((source.peek(FLAGS_OFFSET, 1)[0] ?? 0) & FLAG_INLINE)) return undefined;
  const cursor = new Cursor(source, "the Go build information");
  cursor.position = HEADER_SIZE;
  const next = () => {
    const length = cursor.count();
    cursor.position += length;
    return source.peek(cursor.position - length, Math.min(length, LONGEST_STRING)).toString();
  };
  return attempt(() => [next().slice(0, 128), next()]);
}

/** Some builds leave the header out. The run time still has both strings among its constants. */
function fromRuntime(image: Image): [string | undefined, string | undefined] {
  const [found] = searchMemory(image, [MODULES_START], ({ writable }) => !writable);
  const bytes = found && restOfSegment(image, found.address)?.peek(0, LONGEST_STRING);
  return [findVersion(image, "go1.", VERSION), bytes?.toString("utf8", 0, Math.max(bytes.indexOf(MODULES_END), 0))];
}

function aboutFips(list: string): string {
  return list
    .split(",")
    .filter((item) => ABOUT_FIPS.test(item))
    .join(",");
}

export function isSwitchedOn({ details }: Description): boolean {
  return /\bfips140=(on|only|debug)\b/.test(details?.DefaultGODEBUG ?? "");
}
